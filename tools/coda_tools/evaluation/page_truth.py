"""The true systems and bars of a score, and where a predicted place falls among them.

Places are compared on the page and never by number, since a found layout may count bars differently.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coda_runtime.sheet.layout import Box, System, bar_systems

NOWHERE = -10.0  # the place of a prediction that is in no labelled system


@dataclass(frozen=True)
class PageTruth:
    """A place is a system's index plus the share of its width: a length along the unrolled score."""

    page: np.ndarray  # [system], from 1
    system_boxes: np.ndarray  # [system, 4], fractions of the page
    bar_system: np.ndarray  # [bar]
    bar_boxes: np.ndarray  # [bar, 4]
    complete: bool = True  # whether every system on these pages is labelled

    @classmethod
    def of(cls, systems: Sequence[System]) -> "PageTruth":
        pages, boxes = (
            np.array([system.page for system in systems]),
            np.array([system.box for system in systems]),
        )
        return cls(pages, boxes, bar_systems(systems), np.array([bar for s in systems for bar in s.bars]))

    def systems(self) -> list[System]:
        return [
            System(
                page, Box(*box), tuple(Box(*bar) for bar in self.bar_boxes[self.bar_system == index].tolist())
            )
            for index, (page, box) in enumerate(
                zip(self.page.tolist(), self.system_boxes.tolist(), strict=True)
            )
        ]

    def place(self, system: np.ndarray, x: np.ndarray) -> np.ndarray:
        left, _, right, _ = self.system_boxes[system].T
        return system + ((x - left) / (right - left)).clip(0, 0.999)

    def locate(self, page: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Labelled boxes may overlap, so a point belongs to the nearest system that it is level with."""
        left, top, right, bottom = self.system_boxes.T
        distance = abs(y[:, None] - (top + bottom) / 2)
        distance[(page[:, None] != self.page) | (distance > (bottom - top) / 2)] = np.inf
        distance += np.maximum(np.maximum(left - x[:, None], x[:, None] - right), 0)  # as on a spread
        return np.where(np.isfinite(distance.min(axis=1)), self.place(distance.argmin(axis=1), x), NOWHERE)

    def bar_at(self, place: np.ndarray) -> np.ndarray:
        """Overlapping bars meet in the middle of their overlap."""
        left, _, right, _ = self.bar_boxes.T
        starts = self.place(self.bar_system, (left + np.roll(right, 1)) / 2)
        starts = np.where(np.diff(self.bar_system, prepend=-1) != 0, self.bar_system, starts)
        return np.where(place < 0, int(NOWHERE), np.searchsorted(starts, place, side="right") - 1)

    def check_layout(self, found: Sequence[System]) -> dict[str, np.ndarray]:
        """For each page, whether it has the right number of systems; for each system, of bars."""
        pages = np.array([system.page for system in found])
        x, y = np.array([system.box.centre for system in found]).reshape(-1, 2).T
        owner = np.floor(self.locate(pages, x, y))
        counts = np.array([len(system.bars) for system in found])
        bars = np.bincount(self.bar_system)
        right_bars = [counts[owner == system].tolist() == [bars[system]] for system in np.flatnonzero(bars)]
        right_systems = [
            bool((pages == page).sum() == (self.page == page).sum()) for page in np.unique(self.page)
        ]
        return {
            "pages_with_right_systems": np.array(right_systems if self.complete else []),
            "systems_with_right_bars": np.array(right_bars),
        }
