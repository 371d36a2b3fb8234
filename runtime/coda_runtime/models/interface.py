"""What the follower needs from a model."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coda_runtime.audio.framing import Framing
from coda_runtime.audio.midi import Keys
from coda_runtime.backends.graphs import StateTensor
from coda_runtime.backends.interface import Backend
from coda_runtime.position import Estimate
from coda_runtime.rendition import Rendition
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System

Arrays = Mapping[str, np.ndarray]  # all that a model keeps of the pages, which a read score stores


class Tracker(Protocol):
    """Holds everything that one performance changes."""

    @property
    def rendition(self) -> Rendition:
        """As far as it is known now."""
        ...

    def front_end(self, frame: np.ndarray) -> np.ndarray: ...

    def step(self, frame: np.ndarray, spectrum: np.ndarray) -> Estimate: ...

    def steps(self, frames: Sequence[np.ndarray]) -> Iterator[Estimate]:
        """What `front_end` and `step` would give for each. Work that they share is done in the call."""
        ...

    def step_keys(self, keys: Keys) -> Estimate:
        """For a frame of MIDI. Raises CodaError if the model cannot follow that."""
        ...

    def best_path(self) -> Iterator[Estimate]:
        """For each frame so far, given all of them. Only of a tracker that was made `offline`."""
        ...


class EncodedScore(Protocol):
    """A score after the page graph. Performances share it, and do not change it."""

    @property
    def bars(self) -> int:
        """How many there are, up to the last in which playing could begin."""
        ...

    @property
    def bar_lengths(self) -> Sequence[float] | None:
        """In quarter notes, if the model reads them."""
        ...

    @property
    def uncounted_bars(self) -> Sequence[int]:
        """From 0: upbeats, and the second parts of divided bars."""
        ...

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition, offline: bool = False) -> Tracker:
        """`start_bar` counts from 0. Raises CodaError if the model cannot follow what is stated."""
        ...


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

    @abstractmethod
    def page_input(self) -> tuple[str, int]:
        """The name and height of the page graph's image."""

    @abstractmethod
    def read_pages(self, pages: Iterable[AnalysedPage], backend: Backend) -> Arrays: ...

    @abstractmethod
    def encoded_score(self, systems: list[System], read: Arrays, backend: Backend) -> EncodedScore:
        """Raises ValueError or LookupError if `read` is not of these systems."""

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), indent=2) + "\n"
