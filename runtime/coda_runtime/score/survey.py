"""Going through a score page by page, with the layout that was found or given for each."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from coda_runtime.errors import file_error
from coda_runtime.score.finder import find_staves, find_systems
from coda_runtime.score.ink import to_ink
from coda_runtime.score.layout import System
from coda_runtime.score.layout_file import read_layout
from coda_runtime.score.pages import open_pages

LEAST_STAFF_PIXELS = 15

OnPage = Callable[[int, int], None]  # called with the pages done and the pages to do


@dataclass(frozen=True)
class SurveyedPage:
    number: int  # from 1
    grey: np.ndarray
    ink: np.ndarray
    systems: list[System]


def survey(
    score: Path, layout: Path | None = None, pages: Iterable[int] | None = None, on_page: OnPage | None = None
) -> Iterator[SurveyedPage]:
    """Only one page is in memory at a time. Fails at the end if no page had a system."""
    with open_pages(score) as renderers:
        given = read_layout(layout, len(renderers)) if layout else None
        numbers = _page_numbers(score, pages, len(renderers))
        has_music = False
        for done, number in enumerate(numbers, 1):
            grey = renderers[number - 1]()
            ink = to_ink(grey)
            if given is None:
                systems = find_systems(ink, number)
            else:
                systems = _with_staves(ink, [system for system in given if system.page == number])
                if any(staff.height * len(ink) < LEAST_STAFF_PIXELS for s in systems for staff in s.staves):
                    raise file_error(str(layout), f"a staff on page {number} is too small to read")
            has_music = has_music or bool(systems)
            yield SurveyedPage(number, grey, ink, systems)
            if on_page:
                on_page(done, len(numbers))
    if not has_music:
        where = "on any page" if pages is None else "on the chosen pages"
        raise file_error(layout or score, f"has no systems {where}" if layout else f"no staves found {where}")


def _page_numbers(score: Path, pages: Iterable[int] | None, count: int) -> list[int]:
    chosen = set()
    for number in range(1, count + 1) if pages is None else pages:
        if not 1 <= number <= count:
            raise file_error(score, f"has no page {number}: its pages are 1 to {count}")
        chosen.add(number)
    return sorted(chosen)


def _with_staves(ink: np.ndarray, systems: list[System]) -> list[System]:
    """Give each system that lists no staves those found in its box."""
    found = find_staves(ink) if not all(system.staves for system in systems) else []

    def owner(x: float, y: float) -> System:
        """Of loose boxes that overlap, the nearest."""
        return min(systems, key=lambda s: (not s.box.contains(x, y), abs(s.box.centre[1] - y)))

    def inside(system: System) -> System:
        x = system.box.centre[0]
        own = (s for s in found if system.box.holds(s) and owner(x, float(s.middle_at(x))) is system)
        return replace(system, staves=tuple(own))

    return [system if system.staves else inside(system) for system in systems]
