"""A page as the finder sees it: the right way up, in panels, each with its maps."""

from dataclasses import dataclass

import numpy as np

from coda_runtime.sheet.finder.network import Mapper, Maps
from coda_runtime.sheet.finder.panels import Panel, find_panels
from coda_runtime.sheet.ink import black_on_white, to_ink

FEW_CELLS, LEAST_CELLS = 600, 100  # of staves: about two, and a short one
UPSIDE_DOWN = 0.5  # mean logit


@dataclass(frozen=True)
class MappedPage:
    grey: np.ndarray  # black on white
    turns: int  # quarter turns anticlockwise that it took
    ink: np.ndarray
    panels: list[Panel]
    maps: list[Maps]

    @property
    def upside_down(self) -> np.ndarray:
        """A logit for each cell of a staff."""
        return np.concatenate([maps["upside_down"][maps.staff_cells] for maps in self.maps])


def map_upright(stored: np.ndarray, mapper: Mapper) -> MappedPage:
    """Without clear signs, a page stays as it is."""
    stored = black_on_white(stored)

    def mapped(turns: int) -> MappedPage:
        ink = to_ink(grey := np.ascontiguousarray(np.rot90(stored, turns)))
        panels = find_panels(ink)
        return MappedPage(grey, turns, ink, panels, [mapper(panel.ink) for panel in panels])

    page = mapped(0)
    if (cells := len(page.upside_down)) < FEW_CELLS:
        sideways = mapped(1)
        page = sideways if len(sideways.upside_down) > max(2 * cells, LEAST_CELLS) else page
    if len(logits := page.upside_down) > LEAST_CELLS and logits.mean() > UPSIDE_DOWN * (not page.turns):
        return mapped(page.turns + 2)
    return page
