"""What a bundle says of its model, and how that model reads a score."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from coda_runtime.backends.graphs import StateTensor
from coda_runtime.backends.interface import Backend
from coda_runtime.frames import Framing
from coda_runtime.models.interface import Arrays, EncodedScore
from coda_runtime.notation.tables import Notation
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System

# What need not be read from the pages: nothing; their layout, which then stays as it is; or their notes too.
Known = Literal["nothing", "layout", "notes"]


class Reading(NamedTuple):
    systems: list[System]
    arrays: Arrays  # all that the model keeps of the pages, which a read score stores
    doubtful: Sequence[int] = ()  # systems, whose bars may be miscounted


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

    @property
    def reader(self) -> str:
        """Stands for all that decides what `read_pages` gives."""
        return self.page_sha256

    @abstractmethod
    def read_pages(self, pages: Iterable[AnalysedPage], backend: Backend, known: Known) -> Reading: ...

    @abstractmethod
    def encoded_score(
        self, systems: list[System], read: Arrays, backend: Backend, notation: Notation | None = None
    ) -> EncodedScore:
        """With the `notation`, if that is known. Raises ValueError or LookupError if `read` does not fit."""

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), indent=2) + "\n"
