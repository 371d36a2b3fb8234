"""What all the service's processes are told."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Settings:
    scores: Path
    model: Path  # a bundle's folder
    backend: str
    idle: float  # seconds
