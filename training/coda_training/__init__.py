"""Training: data, augmentation, models and the recipes that make checkpoints."""

from pathlib import Path


def shipped_checkpoint(name: str) -> Path:
    return Path(__file__).parent / "weights" / f"{name}.safetensors"


SHIPPED_CHECKPOINT = shipped_checkpoint("lite")
