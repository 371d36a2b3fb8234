"""Where the systems, bars and staves of a score are. All coordinates are fractions of the page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from coda_runtime.notation.tables import usual_count

# Fields of a System: the signs at the start of a bar, and those at its end.
OPENING_SIGNS = ("opens_repeat", "opens_ending", "segno", "coda", "opens_piece")
SIGNS = (
    *OPENING_SIGNS,
    "closes_repeat",
    "closes_section",
    "final_line",
    "to_coda",
    "fine",
    "da_capo",
    "dal_segno",
    "runs_on",
)
BOX_MARGIN = 0.75  # staff heights that a box reaches above and below its staves
STRINGS = (4, 6)  # of tablature that can be read
LEAST_CHANCE, SURE = 0.15, 0.9  # between these, a sign is in doubt


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def contains(self, x: float, y: float) -> bool:
        return self.left <= x <= self.right and self.top <= y <= self.bottom

    def holds(self, staff: "Staff") -> bool:
        """Whether the staff's middle line runs through the box."""
        left, right = max(self.left, staff.left), min(self.right, staff.right)
        return left < right and self.top <= float(staff.middle_at((left + right) / 2)) <= self.bottom


@dataclass(frozen=True)
class Staff:
    """Five lines, or those of tablature, which may slope and bend."""

    middle: tuple[tuple[float, float], ...]  # (x, y) along the middle line, left to right
    height: float  # from the top line to the bottom line
    strings: int = 0  # of tablature

    @property
    def left(self) -> float:
        return self.middle[0][0]

    @property
    def right(self) -> float:
        return self.middle[-1][0]

    def middle_at(self, x: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.interp(x, *self._axes))

    @cached_property
    def _axes(self) -> np.ndarray:
        return np.array(self.middle).T.copy()


@dataclass(frozen=True)
class Sign:
    name: str  # one of SIGNS; or "bar_line", at the bar's end or within it
    bar: int  # of its system, from 1
    chance: float


@dataclass(frozen=True)
class System:
    """Staves that are played together."""

    page: int  # from 1
    box: Box
    bars: tuple[Box, ...]  # left to right
    staves: tuple[Staff, ...] = ()  # top to bottom
    opens_repeat: tuple[int, ...] = ()  # which of its bars do, from 1
    closes_repeat: tuple[int, ...] = ()
    opens_ending: tuple[int, ...] = ()  # a first or a second one
    closes_section: tuple[int, ...] = ()  # with a double bar line that is no repeat sign
    segno: tuple[int, ...] = ()
    coda: tuple[int, ...] = ()
    to_coda: tuple[int, ...] = ()
    fine: tuple[int, ...] = ()
    da_capo: tuple[int, ...] = ()
    dal_segno: tuple[int, ...] = ()
    doubts: tuple[Sign, ...] = ()  # of which those that are likelier than not are listed above too
    opens_piece: tuple[int, ...] = ()  # for certain; `numbering` infers others
    final_line: tuple[int, ...] = ()  # a thick one, which may end a piece
    printed_number: int = 0  # of its first bar, as it was read; 0 for none
    bar_labels: tuple[tuple[int, str], ...] = ()  # each entry of these three begins with its bar
    long_rests: tuple[tuple[int, int], ...] = ()  # and says how many bars that counts for
    metres: tuple[tuple[int, int, int], ...] = ()  # and gives a time signature's two numbers
    runs_on: tuple[int, ...] = ()  # into the next system, with no bar line
    passes: tuple[tuple[int, int], ...] = ()  # a bar of a repeat, and how often that is played

    def bars_at(self, x: np.ndarray) -> np.ndarray:
        """From 0. Bars that overlap, or lie apart, meet halfway."""
        return np.searchsorted([(one.right + other.left) / 2 for one, other in pairwise(self.bars)], x)


def boxed_system(page: int, staves: Sequence[Staff], edges: Sequence[float]) -> System:
    """`edges` are those of its bars, from its left end to its right."""
    margin = BOX_MARGIN * max(staff.height for staff in staves)

    def box(left: float, right: float) -> Box:
        xs = np.linspace(left, right, 5)
        top = staves[0].middle_at(xs).min() - staves[0].height / 2 - margin
        bottom = staves[-1].middle_at(xs).max() + staves[-1].height / 2 + margin
        return Box(*rounded(*np.clip([left, top, right, bottom], 0, 1)))

    bars = tuple(box(left, right) for left, right in pairwise(edges))
    lefts, tops, rights, bottoms = zip(*bars, strict=True)
    return System(page, Box(min(lefts), min(tops), max(rights), max(bottoms)), bars, tuple(staves))


def with_signs(system: System, signs: Iterable[Sign]) -> System:
    for sign in signs:
        if sign.chance >= 0.5 and sign.name in SIGNS:
            bars: Any = tuple(sorted({*getattr(system, sign.name), sign.bar}))
            system = replace(system, **{sign.name: bars})
        if LEAST_CHANCE < sign.chance < SURE:
            system = replace(system, doubts=(*system.doubts, sign))
    return system


def sign_chances(system: System, name: str) -> dict[int, float]:
    """By bar. The lists decide where a doubt disagrees with them, as a person may have corrected them."""
    listed = dict.fromkeys(getattr(system, name), 1.0)
    doubts = [doubt for doubt in system.doubts if doubt.name == name]
    return listed | {d.bar: d.chance for d in doubts if (d.chance >= 0.5) == (d.bar in listed)}


def bar_systems(systems: Sequence[System]) -> np.ndarray:
    """[bar]: the index of its system."""
    return np.repeat(np.arange(len(systems)), [len(system.bars) for system in systems])


def first_bars(systems: Sequence[System]) -> list[int]:
    """[system + 1]: the index of its first bar, and the number of all."""
    return [0, *accumulate(len(system.bars) for system in systems)]


def by_bar(systems: Sequence[System], name: str) -> dict[int, Any]:
    """The entries of a field such as `metres`, each by the index of its bar."""
    starts = zip(first_bars(systems), systems, strict=False)
    return {start + entry[0] - 1: entry[1:] for start, system in starts for entry in getattr(system, name)}


def bars_with(systems: Sequence[System], *signs: str) -> set[int]:
    starts = zip(first_bars(systems), systems, strict=False)
    return {start + bar - 1 for start, system in starts for sign in signs for bar in getattr(system, sign)}


def rounded(*fractions: float) -> tuple[float, ...]:
    """To the precision of a layout file, so that saving a layout changes nothing."""
    return tuple(round(float(fraction), 5) for fraction in fractions)


def usual_staves(systems: Sequence[System]) -> int:
    """How many most systems have."""
    return usual_count(len(system.staves) for system in systems)
