"""A system's bar lines and their kinds, from the maps along its staves. Lengths are in staff spaces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from coda_runtime.sheet.finder.maps import AT_BAR_LINES
from coda_runtime.sheet.finder.network import Maps
from coda_runtime.sheet.finder.runs import merge_runs, runs_of
from coda_runtime.sheet.finder.strokes import coverage, is_bare_before
from coda_runtime.sheet.layout import Staff
from coda_runtime.sheet.straightening import straighten

STEPS = 3  # samples in a staff space
SUREST = 6.0  # logit; so one staff cannot outvote all others
INK_VOTE = 3.0  # the most that the ink adds to a logit, or takes from it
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
        self._maps, self.staves = maps, staves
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
        return straighten(self._maps[name], self.staves, self.xs, self._middles, outside=-SUREST).clip(
            -SUREST, SUREST
        )

    def mean(self, logits: np.ndarray) -> np.ndarray:
        """Over the staves. One may begin late or end early."""
        return (logits * self._present).sum(axis=0) / self._present.sum(axis=0)

    def least(self, logits: np.ndarray) -> np.ndarray:
        return np.where(self._present, logits, SUREST).min(axis=0)

    def has_notes(self, left: float, right: float) -> bool:
        return bool(self._notes[(self.xs > left + self.space) & (self.xs < right - self.space)].any())

    def first_note_after(self, left: float, otherwise: float) -> float:
        """Or `otherwise`, if none comes before that."""
        return float(self.xs[self._notes & (self.xs > left)].min(initial=otherwise))


def chance_of(logit: float | np.ndarray) -> float:
    return round(float(1 / (1 + np.exp(-logit))), 2)


def find_bar_lines(ink: np.ndarray, along: Along) -> list[BarLine]:
    """All that may be there, from left to right."""
    logits = along.logits("bar_line")
    # The staves of a photo or an old print do not line up exactly.
    slack = np.max([np.roll(logits, shift, axis=1) for shift in range(-2, 3)], axis=0)
    votes = (along.mean(slack) + along.least(slack)) / 2  # stems may line up too, but seldom in every staff
    sharp = along.mean(1 / (1 + np.exp(-logits)))
    kinds = [along.mean(along.logits(name)) for name in AT_BAR_LINES]
    lines = []
    for start, end in merge_runs(runs_of(votes > -INK_VOTE), STEPS / 2):
        weights = sharp[start:end] ** 2 / np.square(sharp[start:end]).sum()
        chances = (chance_of(weights @ kind[start:end]) for kind in kinds)
        x, logit = float(weights @ along.xs[start:end]), votes[start:end].max()
        if logit < SUREST:
            logit += _ink_vote(ink, along, x)
        lines.append(BarLine(x, chance_of(logit), *chances))
    return [line for line in lines if line.x > along.left + CLEF_WIDTH * along.space]


def _ink_vote(ink: np.ndarray, along: Along, x: float) -> float:
    """Against a line that does not cross every staff, and for one that also runs from staff to staff."""
    staves = [staff for staff in along.staves if staff.left < x < staff.right + along.space] or along.staves
    across = min(coverage(ink, staves, x, staff, staff) for staff in staves)
    joins = across > 0.95 and any(coverage(ink, staves, x, *pair) > 0.95 for pair in pairwise(staves))
    return INK_VOTE * float(np.interp(across, (0.7, 0.95), (-1, 0)) + joins)


def bar_edges(ink: np.ndarray, along: Along, lines: Sequence[BarLine]) -> list[BarLine]:
    """The system's two ends, and the lines between them. Clefs, keys and times alone are no bar."""
    edges = [BarLine(along.left, double=1)]
    for line in (line for line in lines if line.chance >= 0.5):
        last, width = edges[-1], (line.x - edges[-1].x) / along.space
        empty = not along.has_notes(last.x + CLEF_WIDTH * along.space * (len(edges) == 1), line.x)
        opens = line.opens_repeat >= 0.5 > line.closes_repeat and last.double >= 0.5
        if width < NARROWEST_BAR or (
            empty and opens and width < WIDEST_HEADER and not is_bare_before(ink, along.staves, line.x)
        ):
            edges[-1] = replace(last, **{k: max(getattr(last, k), getattr(line, k)) for k in AT_BAR_LINES})
        else:
            edges.append(line)
    rest = (along.right - edges[-1].x) / along.space
    # Sharps may pass for notes, but a new key mostly follows a double line.
    has_music = along.has_notes(edges[-1].x, along.right) and edges[-1].double < 0.5
    is_bar = rest > WIDEST_REMINDER / (1 + has_music)
    closing = BarLine(along.right, chance=0) if is_bar or len(edges) == 1 else edges.pop()
    return [*edges, replace(closing, x=along.right)]
