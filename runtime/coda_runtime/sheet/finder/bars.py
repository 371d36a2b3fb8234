"""A system's bar lines and their kinds, from the maps along its staves. Lengths are in staff spaces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coda_runtime.sheet.finder.maps import AT_BAR_LINES
from coda_runtime.sheet.finder.network import Maps
from coda_runtime.sheet.finder.runs import merge_runs, runs_of
from coda_runtime.sheet.layout import LEAST_CHANCE, Staff
from coda_runtime.sheet.straightening import straighten

STEPS = 3  # samples in a staff space
SUREST = 6.0  # logit; so one staff cannot outvote all others
NARROWEST_BAR, CLEF_WIDTH = 2.5, 3.5
WIDEST_HEADER, WIDEST_REMINDER = 24, 16  # clef, key and time; the next system's, announced at the end


@dataclass(frozen=True)
class BarLine:
    x: float  # fraction of the page
    chance: float = 1.0
    double: float = 0.0  # these three are chances too
    opens_repeat: float = 0.0
    closes_repeat: float = 0.0


class Along:
    """The maps as they run along a system. `space` is a staff space as a fraction of the page's width."""

    def __init__(self, maps: Maps, staves: Sequence[Staff]) -> None:
        rows, columns = maps["staff"].shape
        self._maps, self._staves = maps, staves
        self.space = max(staff.height for staff in staves) / 4 * rows / columns
        self.left, self.right = min(staff.left for staff in staves), max(staff.right for staff in staves)
        self.xs = np.arange(self.left, min(self.right + 1.5 * self.space, 1), self.space / STEPS)
        self._middles = np.array([staff.middle_at(self.xs) for staff in staves])
        self._present = np.array(
            [(self.xs > s.left - self.space) & (self.xs < s.right + 2 * self.space) for s in staves]
        )
        self._present |= ~self._present.any(axis=0)
        self._notes = self.logits("notes").max(axis=0) > 0

    def logits(self, name: str) -> np.ndarray:
        """[staff, x]"""
        return straighten(self._maps[name], self._staves, self.xs, self._middles, outside=-SUREST).clip(
            -SUREST, SUREST
        )

    def mean(self, logits: np.ndarray) -> np.ndarray:
        """Over the staves. One may begin late or end early."""
        return (logits * self._present).sum(axis=0) / self._present.sum(axis=0)

    def has_notes(self, left: float, right: float) -> bool:
        return bool(self._notes[(self.xs > left + self.space) & (self.xs < right - self.space)].any())

    def first_note(self) -> float:
        return float(self.xs[np.argmax(self._notes & (self.xs > self.left + CLEF_WIDTH * self.space))])


def chance_of(logit: float | np.ndarray) -> float:
    return round(float(1 / (1 + np.exp(-logit))), 2)


def find_bar_lines(along: Along) -> list[BarLine]:
    """All that may be there, from left to right."""
    logits = along.logits("bar_line")
    # The staves of a photo or an old print do not line up exactly.
    slack = np.max([np.roll(logits, shift, axis=1) for shift in range(-2, 3)], axis=0)
    votes, sharp = along.mean(slack), along.mean(1 / (1 + np.exp(-logits)))
    kinds = [along.mean(along.logits(name)) for name in AT_BAR_LINES]
    lines = []
    for start, end in merge_runs(runs_of(votes > np.log(LEAST_CHANCE)), STEPS / 2):
        weights = sharp[start:end] ** 2 / np.square(sharp[start:end]).sum()
        chances = (chance_of(weights @ kind[start:end]) for kind in kinds)
        lines.append(
            BarLine(float(weights @ along.xs[start:end]), chance_of(votes[start:end].max()), *chances)
        )
    return [line for line in lines if line.x > along.left + CLEF_WIDTH * along.space]


def bar_edges(along: Along, lines: Sequence[BarLine]) -> list[BarLine]:
    """The system's two ends, and the lines between them. Clefs, keys and times alone are no bar."""
    edges = [BarLine(along.left, double=1)]
    for line in (line for line in lines if line.chance >= 0.5):
        last, width = edges[-1], (line.x - edges[-1].x) / along.space
        empty = not along.has_notes(last.x + CLEF_WIDTH * along.space * (len(edges) == 1), line.x)
        opens = line.opens_repeat >= 0.5 > line.closes_repeat and last.double >= 0.5
        if width < NARROWEST_BAR or (empty and opens and width < WIDEST_HEADER):
            edges[-1] = replace(last, **{k: max(getattr(last, k), getattr(line, k)) for k in AT_BAR_LINES})
        else:
            edges.append(line)
    rest = (along.right - edges[-1].x) / along.space
    is_bar = rest > (NARROWEST_BAR if along.has_notes(edges[-1].x, along.right) else WIDEST_REMINDER)
    closing = BarLine(along.right) if is_bar or len(edges) == 1 else edges.pop()
    return [*edges, replace(closing, x=along.right)]
