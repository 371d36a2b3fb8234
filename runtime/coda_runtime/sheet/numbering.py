"""The edition's own pieces and bar numbers. Bars are indices through the whole score."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from coda_runtime.sheet.layout import System, bars_with, by_bar, first_bars

INDENT = 0.02  # of the page's width
SLIP = 2  # bars by which a count may be out from one printed number to the next


@dataclass(frozen=True)
class Numbering:
    pieces: list[int]  # [bar], from 1
    labels: list[str]  # [bar]


def indented_bars(systems: Sequence[System]) -> list[int]:
    """The first of each system that begins further right than those above and below it."""
    margins: dict[tuple[int, bool], float] = {}
    for system in systems:
        margins[_column(system)] = min(system.box.left, margins.get(_column(system), 1))
    starts = zip(first_bars(systems), systems, strict=False)
    return [start for start, system in starts if system.box.left > margins[_column(system)] + INDENT]


def piece_starts(systems: Sequence[System]) -> list[int]:
    """Printed numbers decide. Without any, a piece follows a final bar line, indented or with a metre."""
    counted, printed = _counted(systems), _believed_numbers(systems)
    after_final = {bar + 1 for bar in bars_with(systems, "final_line")}
    fresh = after_final & {*indented_bars(systems), *by_bar(systems, "metres")}
    stated, firsts = bars_with(systems, "opens_piece"), first_bars(systems)
    starts = {0, *fresh, *stated}
    for (before, earlier), (bar, number) in pairwise([(0, 1), *printed.items()]):
        if abs(number - earlier - (counted[bar] - counted[before])) <= SLIP:
            starts -= {start for start in fresh if before < start <= bar} - stated
        elif number < earlier + counted[bar] - counted[before]:
            errors = {s: abs(number - 1 - (counted[bar] - counted[s])) for s in firsts if before < s <= bar}
            near = [start for start, error in errors.items() if error <= 1]
            starts |= {
                *sorted(near, key=lambda start: (start not in starts | after_final, errors[start]))[:1]
            }
    return sorted(starts)


def number_bars(systems: Sequence[System], uncounted: Collection[int] = ()) -> Numbering:
    """`uncounted` bars seem by their notes to be upbeats, or the rest of a divided bar."""
    counted, starts, stated = _counted(systems), piece_starts(systems), by_bar(systems, "bar_labels")
    known = _believed_numbers(systems)
    known |= {bar: int(digits[0]) for bar, (text,) in stated.items() if (digits := re.match("[0-9]+", text))}
    pieces, numbers = list[int](), list[int]()
    for piece, (first, end) in enumerate(pairwise([*starts, len(counted) - 1]), 1):
        rises = np.r_[1, np.diff(counted[first:end])] * [bar not in uncounted for bar in range(first, end)]
        anchor = 0
        for bar in sorted(bar - first for bar in known if first <= bar < end):
            _reconcile(
                rises[anchor : bar + 1], known[first + bar] - int(rises[: bar + 1].sum()), opens=not anchor
            )
            anchor = bar + 1
        pieces += [piece] * len(rises)
        numbers += rises.cumsum().tolist()
    return Numbering(pieces, [stated.get(bar, [str(number)])[0] for bar, number in enumerate(numbers)])


def _reconcile(rises: np.ndarray, missing: int, opens: bool) -> None:
    """Make the count reach a known number at the last of these bars. Guesses are given up first."""
    if opens and missing >= len(rises):  # as when the pages before are left out
        rises[0], missing = rises[0] + missing, 0
    for bar in np.flatnonzero(rises == 0)[::-1][: max(missing, 0)]:
        rises[bar], missing = 1, missing - 1
    if opens and missing < 0 < rises[0]:  # an upbeat
        rises[0], missing = rises[0] - 1, missing + 1
    rises[-1] += missing


def _column(system: System) -> tuple[int, bool]:
    return system.page, system.box.left > 0.5  # a spread has two


def _counted(systems: Sequence[System]) -> np.ndarray:
    """[bar + 1]: how many come before it, with all those of long rests."""
    rests = by_bar(systems, "long_rests")
    return np.cumsum([0, *(rests.get(bar, [1])[0] for bar in range(first_bars(systems)[-1]))])


def _believed_numbers(systems: Sequence[System]) -> dict[int, int]:
    """The printed ones that agree with one nearby, or with a count from where a piece may begin."""
    counted, starts = _counted(systems), first_bars(systems)
    read = [
        (bar, each.printed_number) for bar, each in zip(starts, systems, strict=False) if each.printed_number
    ]
    offsets = [number - counted[bar] for bar, number in read]
    openings = sorted({0, *(bar + 1 for bar in bars_with(systems, "final_line"))})
    believed, votes = {}, Counter(offsets)
    for index, (bar, number) in enumerate(read):
        own, before, after = offsets[index], offsets[max(index - 2, 0) : index], offsets[index + 1 :][:2]
        opening = max(each for each in openings if each <= bar)
        is_outvoted = any(votes[other] > votes[own] for other in {*before} & {*after})
        if not is_outvoted and any(
            abs(own - other) <= 1 for other in (*before, *after, 1 - counted[opening])
        ):
            believed[bar] = number
    return believed
