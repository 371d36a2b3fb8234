"""The form of a score, from its signs: where pieces and sections begin, and what is repeated."""

from dataclasses import dataclass

import numpy as np

from coda_runtime.models.lite.events import Events

INDENT = 0.02  # of the page's width
LONGEST_ENDING, LONGEST_UNREAD_ENDING = 8, 4  # bars


@dataclass(frozen=True)
class Repeat:
    """Its members are events."""

    first: int
    last: int
    before_endings: tuple[int, ...]  # from which the second ending may be reached
    endings_read: bool  # if not, those are the events before the last few bar lines


@dataclass(frozen=True)
class Form:
    pieces: list[int]  # the first event of each indented system, since a file may hold several
    sections: list[int]  # the first event after each double bar line
    repeats: list[Repeat]


def read_form(events: Events) -> Form:
    def bars_with(sign: str) -> list[int]:
        return np.flatnonzero(
            [
                number in getattr(system, sign)
                for system in events.systems
                for number in range(1, len(system.bars) + 1)
            ]
        ).tolist()

    openings, closings, endings = map(bars_with, ("opens_repeat", "closes_repeat", "opens_ending"))
    repeats = []
    for closed_before, closing in zip([-1, *closings], closings, strict=False):
        # Unless it is marked, a repeat begins where the last one ended.
        opening = max(bar for bar in [closed_before + 1, *openings] if bar <= closing)
        if events.first_from(opening) < events.first_from(closing + 1):
            repeats.append(_repeat(events, opening, closing, endings))
    sections = {events.first_from(bar + 1) for bar in [*closings, *bars_with("closes_section")]}
    return Form(
        _piece_starts(events), sorted(event for event in sections if 0 < event < len(events)), repeats
    )


def _repeat(events: Events, opening: int, closing: int, endings: list[int]) -> Repeat:
    """A bracket counts as a first ending only if another begins right after the repeat sign."""
    first, after = events.first_from(opening), events.first_from(closing + 1)
    brackets = [bar for bar in endings if max(closing - LONGEST_ENDING, opening) < bar <= closing]
    read = bool(brackets) and closing + 1 in endings
    # A bracket that runs on into the next system may be printed with a hook there too.
    bars = brackets if read else range(closing + 1 - LONGEST_UNREAD_ENDING, closing + 1)
    before = {event - 1 for bar in bars if first < (event := events.first_from(bar)) < after < len(events)}
    return Repeat(first, after - 1, tuple(sorted(before)), read)


def _piece_starts(events: Events) -> list[int]:
    margins: dict[int, float] = {}
    for system in events.systems:
        margins[system.page] = min(system.box.left, margins.get(system.page, 1))
    indented = [
        i for i, system in enumerate(events.systems) if system.box.left > margins[system.page] + INDENT
    ]
    starts = {events.first_from(bar) for bar in np.searchsorted(events.bar_system, indented)}
    return sorted(starts - {len(events)})
