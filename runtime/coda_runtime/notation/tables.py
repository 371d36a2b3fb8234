"""The tables of a score. Each field is an array with an entry for each row, and rows are in printed order.

Indices count from 0, beats are quarter notes, and places are fractions of the page. NaN is not known: a
score needs no geometry, and a reader fills in what it can.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from coda_runtime.notation.form import Form

LEAST_STRUCK = 0.3  # the sum of a column's chances, below which nothing begins there
GRACE_SHARE = Fraction(1, 4)  # of its face value, which a grace note takes just before its beat


@dataclass(frozen=True)
class Notes:
    """A row for each head, as it was most likely read."""

    id: np.ndarray  # of text
    bar: np.ndarray
    staff: np.ndarray  # of its system, from the top
    pitch: np.ndarray  # MIDI's number, as printed
    beat: np.ndarray  # from the start of its bar, before which a grace note may come
    beats: np.ndarray  # its own length
    tied: np.ndarray  # it continues a note, and is not struck
    cue: np.ndarray  # it may be another's to play
    printed: np.ndarray  # or else a sign says to play it again
    confidence: np.ndarray  # the chance that it was read rightly
    x: np.ndarray
    y: np.ndarray
    pitch_chance: np.ndarray  # that it is there and has that pitch, whatever its rhythm
    column: np.ndarray  # at which it begins, or else the last before it


@dataclass(frozen=True)
class Strikes:
    """The notes as evidence: a row for each pitch that a head, however faint, may begin."""

    column: np.ndarray
    staff: np.ndarray
    pitch: np.ndarray
    chance: np.ndarray
    cue: np.ndarray


@dataclass(frozen=True)
class Columns:
    """The places that a position can name: where notes begin together, and the start of each bar."""

    bar: np.ndarray
    beat: np.ndarray  # from the start of the score
    trilled: np.ndarray  # the chance of a trill or a tremolo
    unwritten: np.ndarray  # whether something is played from here on that the page does not spell out
    x: np.ndarray
    y: np.ndarray  # of the middle of the system


@dataclass(frozen=True)
class Bars:
    system: np.ndarray
    beats: np.ndarray
    pulse: np.ndarray  # the beats that a musician would count as one
    piece: Sequence[int]  # from 1
    label: Sequence[str]  # its number in this edition

    def __len__(self) -> int:
        return len(self.system)

    @cached_property
    def starts(self) -> np.ndarray:
        """[bar + 1]: beats from the start of the score."""
        return np.r_[0, self.beats.cumsum()]


@dataclass(frozen=True)
class Systems:
    page: np.ndarray  # from 1
    sharps: Sequence[np.ndarray]  # [staff] for each: of its key, or minus its flats
    missing_after: np.ndarray  # how many systems that were not read would fit before the next

    def __len__(self) -> int:
        return len(self.page)

    @cached_property
    def staves(self) -> np.ndarray:
        return np.array([len(each) for each in self.sharps])

    @cached_property
    def usual_staves(self) -> int:
        return usual_count(self.staves.tolist())


@dataclass(frozen=True)
class Notation:
    """Performances share one, and none changes it."""

    notes: Notes
    strikes: Strikes
    columns: Columns
    bars: Bars
    systems: Systems
    form: Form

    @cached_property
    def first_bars(self) -> np.ndarray:
        """[system + 1]"""
        return self.bars.system.searchsorted(np.arange(len(self.systems) + 1))

    @cached_property
    def playable_bars(self) -> int:
        """Up to the last in which playing could begin. If no column was read, that is not known."""
        if not len(self.columns.bar):
            return len(self.bars)
        return int(self.columns.bar[self.strikes.column].max(initial=-1)) + 1


def usual_count(counts: Iterable[int]) -> int:
    """The commonest but for 0; of two that are as common, the larger."""
    tally = Counter(filter(None, counts))
    return max(tally, key=lambda count: (tally[count], count), default=0)
