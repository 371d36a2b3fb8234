"""A page as the finder sees it: the right way up, in panels, each with its maps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coda_runtime.sheet.finder.network import Mapper, Maps
from coda_runtime.sheet.finder.panels import Panel, find_panels
from coda_runtime.sheet.finder.staves import find_staves
from coda_runtime.sheet.ink import black_on_white, is_blank, to_ink
from coda_runtime.sheet.layout import Staff

FEW_CELLS, LEAST_CELLS = 600, 100  # of staves: about two, and a short one
UPRIGHT, SURELY_UPRIGHT = -4.0, -6.0  # mean logits: to be left as it is, and to be turned over


class MappedPanel(NamedTuple):
    panel: Panel
    maps: Maps
    staves: list[Staff]
    has_unread_staff: bool


@dataclass(frozen=True)
class MappedPage:
    grey: np.ndarray  # black on white
    turns: int  # quarter turns anticlockwise that it took
    ink: np.ndarray
    panels: list[MappedPanel]

    @cached_property
    def upside_down(self) -> np.ndarray:
        """A logit for each cell of a staff."""
        own = (each.maps for each in self.panels if each.staves)
        return np.concatenate([np.zeros(0), *(maps["upside_down"][maps.staff_cells] for maps in own)])


def map_upright(stored: np.ndarray, mapper: Mapper) -> MappedPage:
    """Without clear signs, a page stays as it is."""
    stored = black_on_white(stored)
    if is_blank(stored):
        return MappedPage(stored, 0, np.zeros_like(stored), [])

    def mapped(turns: int) -> MappedPage:
        ink = to_ink(grey := np.ascontiguousarray(np.rot90(stored, turns)))
        seen = [(panel, mapper(panel.ink)) for panel in find_panels(ink)]
        return MappedPage(
            grey, turns, ink, [MappedPanel(p, maps, *find_staves(p.ink, maps)) for p, maps in seen]
        )

    page = mapped(0)
    if (cells := len(page.upside_down)) < FEW_CELLS:
        sideways = mapped(1)
        page = sideways if len(sideways.upside_down) > max(2 * cells, LEAST_CELLS) else page
    if len(page.upside_down) > LEAST_CELLS and page.upside_down.mean() > UPRIGHT:
        other = mapped(page.turns + 2)
        # A page that is stored upright, but looks odd either way, must keep its coordinates.
        needed = page.upside_down.mean() if page.turns else SURELY_UPRIGHT
        page = other if len(other.upside_down) and other.upside_down.mean() < needed else page
    return page
