"""The form of a score, from its signs: where pieces and sections begin, and what is repeated."""

from dataclasses import dataclass

import numpy as np

from coda_runtime.sheet.layout import System

INDENT = 0.02  # of the page's width
LONGEST_ENDING, LONGEST_UNREAD_ENDING = 8, 4  # bars


@dataclass(frozen=True)
class Repeat:
    opening: int
    closing: int
    endings: tuple[int, ...]  # at which the first ending may begin
    endings_read: bool  # if not, those are the last few bars


@dataclass(frozen=True)
class Form:
    """All its members are bars, from 0."""

    systems: np.ndarray  # the first of each
    pieces: list[int]  # the first of each indented system, since a file may hold several
    sections: list[int]  # after each double bar line
    repeats: list[Repeat]


def read_form(systems: list[System]) -> Form:
    starts = np.cumsum([0, *(len(system.bars) for system in systems)])

    def bars_with(sign: str) -> list[int]:
        return sorted(
            int(start) + number - 1
            for start, system in zip(starts, systems, strict=False)
            for number in set(getattr(system, sign))
            if 1 <= number <= len(system.bars)
        )

    openings, closings, endings = map(bars_with, ("opens_repeat", "closes_repeat", "opens_ending"))
    repeats = []
    for closed_before, closing in zip([-1, *closings], closings, strict=False):
        # Unless it is marked, a repeat begins where the last one ended.
        opening = max(bar for bar in [closed_before + 1, *openings] if bar <= closing)
        repeats.append(_repeat(opening, closing, endings))
    sections = {bar + 1 for bar in [*closings, *bars_with("closes_section")]} | set(openings)
    return Form(starts[:-1], starts[_indented(systems)].tolist(), sorted(sections - {0, starts[-1]}), repeats)


def _repeat(opening: int, closing: int, endings: list[int]) -> Repeat:
    """A bracket counts as a first ending only if another begins right after the repeat sign."""
    brackets = [bar for bar in endings if max(closing - LONGEST_ENDING, opening) < bar <= closing]
    read = bool(brackets) and closing + 1 in endings
    # A bracket that runs on into the next system may be printed with a hook there too.
    bars = brackets if read else range(max(closing - LONGEST_UNREAD_ENDING, opening) + 1, closing + 1)
    return Repeat(opening, closing, tuple(bars), read)


def _indented(systems: list[System]) -> list[int]:
    margins: dict[int, float] = {}
    for system in systems:
        margins[system.page] = min(system.box.left, margins.get(system.page, 1))
    return [index for index, system in enumerate(systems) if system.box.left > margins[system.page] + INDENT]
