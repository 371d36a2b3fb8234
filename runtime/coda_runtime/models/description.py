"""What a bundle says of its model, and how that model reads a score."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from coda_runtime.backends.graphs import StateTensor
from coda_runtime.backends.interface import Backend
from coda_runtime.frames import Framing
from coda_runtime.models.interface import Arrays, EncodedScore
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System


@dataclass(frozen=True)
class Description(ABC):
    """A bundle's `model.json`. Each model adds its own fields."""

    version: int
    kind: str
    page_sha256: str
    step_sha256: str
    states: tuple[StateTensor, ...]
    front_end: Framing

    @property
    @abstractmethod
    def most_threads(self) -> int:
        """Among which a CPU can usefully share one frame."""

    @property
    @abstractmethod
    def gains_from_gpu(self) -> bool:
        """Whether a GPU runs one stream faster than a CPU does."""

    @property
    @abstractmethod
    def steps_many(self) -> bool:
        """Whether the step graph takes any number of streams and frames, or else one of each."""

    @abstractmethod
    def page_input(self) -> tuple[str, int]:
        """The name and height of the page graph's image."""

    @abstractmethod
    def read_pages(self, pages: Iterable[AnalysedPage], backend: Backend) -> Arrays:
        """All that the model keeps of them, which a read score stores."""

    @abstractmethod
    def encoded_score(self, systems: list[System], read: Arrays, backend: Backend) -> EncodedScore:
        """Raises ValueError or LookupError if `read` is not of these systems."""

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), indent=2) + "\n"
