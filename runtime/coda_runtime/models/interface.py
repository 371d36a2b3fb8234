"""What following needs from a model: first what every model does, and then what some can do as well."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from coda_runtime.frames import Keys
from coda_runtime.notation.playing import Attack, Visit
from coda_runtime.notation.tables import Notation
from coda_runtime.note import PlayedNote
from coda_runtime.position import Estimate
from coda_runtime.rendition import Rendition

Arrays = Mapping[str, np.ndarray]


class Tracker(Protocol):
    """All that one performance changes, but for the step graph's state. That graph runs between its calls."""

    @property
    def rendition(self) -> Rendition:
        """As far as it is known now."""
        ...

    def features(self, frames: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
        """The next frames, [frame, window], with their `magnitudes` -> the step graph's input for each."""
        ...

    @property
    def page(self) -> Arrays | None:
        """What else the step graph is to be given with those features."""
        ...

    def decode(self, frames: np.ndarray, outputs: Arrays) -> list[Estimate]:
        """From the step graph's outputs for each of those frames.

        It may stop short after the first, if what it has heard changes the features of the rest.
        """
        ...


class EncodedScore(Protocol):
    """A score after the page graph. Performances share it, and do not change it."""

    @property
    def notation(self) -> Notation: ...

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition) -> Tracker:
        """`start_bar` counts from 0. Raises CodaError if the model cannot follow what is stated."""
        ...


@runtime_checkable
class MidiTracker(Protocol):
    def decode_keys(self, keys: Keys) -> Estimate:
        """A frame of MIDI needs no features, and no graph."""
        ...


@runtime_checkable
class NoteTracker(Protocol):
    def pass_over(self, frames: int) -> None:
        """So many frames of the take go by, which it does not hear."""
        ...

    def listen_for_notes(self) -> None:
        """From now on. Otherwise `played` gives none."""
        ...

    def played(self, is_over: bool) -> list[PlayedNote]:
        """Those that were settled since the last call; all the rest, if the performance is over."""
        ...


class Hindsight(NamedTuple):
    """The best path, given all frames so far."""

    estimates: dict[int, Estimate]  # by each frame that was heard
    visits: list[Visit]
    attacks: list[Attack]


@runtime_checkable
class Aligner(Protocol):
    def hindsight(self) -> Hindsight: ...


@runtime_checkable
class AlignableScore(Protocol):
    def aligner(self, start_bar: int, break_mode: bool, stated: Rendition) -> Tracker:
        """As `tracker`, but it is an `Aligner` too."""
        ...
