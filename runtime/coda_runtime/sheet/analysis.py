"""Layout analysis: a score page by page, with the layout that was found or given for each."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from coda_runtime.backends.interface import page_threads
from coda_runtime.cores import in_threads
from coda_runtime.errors import file_error, warn_about
from coda_runtime.sheet.doubts import NO_SYSTEMS, UNREAD_STAFF, Doubt, system_doubts
from coda_runtime.sheet.finder import (
    MappedPage,
    Mapper,
    find_systems,
    map_upright,
    shared_mapper,
    tablature_alone,
    unwarp,
)
from coda_runtime.sheet.layout import Staff, System
from coda_runtime.sheet.layout_file import read_layout
from coda_runtime.sheet.sources import engraving_of, open_stored_pages
from coda_runtime.sheet.sources.sizes import COARSE_PIXELS

LEAST_STAFF_PIXELS = 11  # from the top line to the bottom line
WIDEST_PAGE = 530  # staff heights; a strip must stay within OpenCV's limit of 32767 pixels
SHARPER = "scan or photograph the music at 100 dpi or more"

OnPage = Callable[[int, int], None]  # called with the pages done and the pages to do


@dataclass(frozen=True)
class AnalysedPage:
    number: int  # from 1
    grey: np.ndarray  # as `open_pages` gives it
    ink: np.ndarray
    systems: list[System]
    doubts: tuple[Doubt, ...] = ()
    turns: int = 0  # quarter turns anticlockwise that made it upright


def analyse_pages(
    score: Path,
    layout: Path | Sequence[System] | None = None,
    pages: Iterable[int] | None = None,
    on_page: OnPage | None = None,
    backend: str = "cpu",
    warn: Callable[[str], None] | None = None,
) -> Iterator[AnalysedPage]:
    """Few pages are in memory at a time. At the end, warns of odd pages, or fails if none had a system.

    `warn` takes the cause of each warning, in place of a `CodaWarning`.
    """
    turned, coarse, has_music = [], [], False
    doubtful: dict[str, list[int]] = defaultdict(list)  # the pages of each doubt
    mapper, blamed = (
        shared_mapper() if backend == "cpu" else Mapper(backend),
        layout if isinstance(layout, Path) else score,
    )
    with open_stored_pages(score) as renderers:
        given = read_layout(layout, len(renderers)) if isinstance(layout, Path) else layout
        if given is None and (engraving := engraving_of(score)):
            given = engraving.systems
        numbers = _page_numbers(score, pages, len(renderers))
        stored = ((number, renderers[number - 1]()) for number in numbers)
        analysed = in_threads(lambda each: _analysed(*each, mapper, given), stored, page_threads(backend))
        for done, page in enumerate(analysed, 1):
            if given is None and _is_too_coarse(page.ink, page.systems):
                coarse.append(page.number)
                page = replace(page, systems=[], doubts=())
            elif given and not all(_is_legible(each, page.ink) for s in page.systems for each in s.staves):
                raise file_error(
                    blamed, f'a staff on page {page.number} is too small to read: check its "height"'
                )
            if page.turns:
                turned.append(page.number)
            for text in {doubt.text for doubt in page.doubts}:
                doubtful[text].append(page.number)
            has_music = has_music or bool(page.systems)
            yield page
            if on_page:
                on_page(done, len(numbers))
    if not has_music:
        where = "on any page" if pages is None else "on the chosen pages"
        if layout:
            raise file_error(blamed, f"has no systems {where}")
        if coarse:
            raise file_error(score, f"too coarse to read on {_listed(coarse)}: {SHARPER}")
        raise file_error(
            score, f"no staves found {where}: give printed music, in focus and at 100 dpi or more"
        )
    warn = warn or partial(warn_about, score)
    if coarse:
        warn(f"passed over {_listed(coarse)} as too coarse to read: {SHARPER}")
    for text, where_seen in sorted(doubtful.items()):
        warn(doubt_warning(text, where_seen))
    if turned:
        warn(f"turned {_listed(turned)} upright; positions and boxes refer to the upright page")


def doubt_warning(text: str, pages: list[int]) -> str:
    return f"the layout finder {text} on {_listed(pages)}: check it with coda-layout"


def _analysed(
    number: int, stored: np.ndarray, mapper: Mapper, given: Sequence[System] | None
) -> AnalysedPage:
    page = map_upright(stored, mapper)
    if given is None:
        systems, doubts = _found_systems(page, number)
    else:
        systems, doubts = _with_staves(page, [system for system in given if system.page == number]), ()
    ink = unwarp(page.ink, [each.panel for each in page.panels], systems)
    return AnalysedPage(number, page.grey, ink, systems, doubts, page.turns)


def _found_systems(page: MappedPage, number: int) -> tuple[list[System], tuple[Doubt, ...]]:
    placed, unread = list[System | None](), False
    for panel, maps, staves, has_unread_staff in page.panels:
        found = find_systems(panel.ink, maps, staves, number)
        tablature = tablature_alone(panel.ink, found, number)
        placed += map(panel.place_system, tablature or found)
        unread |= has_unread_staff and not tablature
    systems = [system for system in placed if system]
    return systems, (*[UNREAD_STAFF if systems else NO_SYSTEMS] * unread, *system_doubts(systems))


def _is_too_coarse(ink: np.ndarray, systems: list[System]) -> bool:
    if not systems:
        return ink.size < COARSE_PIXELS and bool((ink > 127).any())
    staves = sorted((staff for system in systems for staff in system.staves), key=lambda staff: staff.height)
    return not _is_legible(staves[len(staves) // 2], ink)


def _is_legible(staff: Staff, ink: np.ndarray) -> bool:
    return staff.height * len(ink) >= max(LEAST_STAFF_PIXELS, ink.shape[1] / WIDEST_PAGE)


def _listed(pages: list[int]) -> str:
    if len(pages) > 8:
        return f"page {pages[0]} and {len(pages) - 1} more"
    return f"page{'s' * (len(pages) > 1)} {', '.join(map(str, pages))}"


def _page_numbers(score: Path, pages: Iterable[int] | None, count: int) -> list[int]:
    chosen = set()
    for number in range(1, count + 1) if pages is None else pages:
        if not 1 <= number <= count:
            raise file_error(score, f"has no page {number}: its pages are 1 to {count}")
        chosen.add(number)
    return sorted(chosen)


def _with_staves(page: MappedPage, systems: list[System]) -> list[System]:
    """Give each system that lists no staves those found in its box."""
    if all(system.staves for system in systems):
        return systems
    found = [each.panel.place_staff(staff) for each in page.panels for staff in each.staves]
    found = [staff for staff in found if _is_legible(staff, page.ink)]

    def owner(x: float, y: float) -> System:
        """Of loose boxes that overlap, the nearest."""
        return min(systems, key=lambda s: (not s.box.contains(x, y), abs(s.box.centre[1] - y)))

    def inside(system: System) -> System:
        x = system.box.centre[0]
        own = (s for s in found if system.box.holds(s) and owner(x, float(s.middle_at(x))) is system)
        return replace(system, staves=tuple(own))

    return [system if system.staves else inside(system) for system in systems]
