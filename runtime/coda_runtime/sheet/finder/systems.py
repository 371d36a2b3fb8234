"""Grouping staves into systems."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from coda_runtime.sheet.finder.bars import find_bar_lines, upright_coverage
from coda_runtime.sheet.finder.endings import find_endings
from coda_runtime.sheet.finder.staves import find_staves
from coda_runtime.sheet.finder.view import MARGIN, SPACE, SystemView
from coda_runtime.sheet.layout import Box, Staff, System, rounded

BOX_MARGIN = 0.75  # staff heights that a box reaches above and below its staves
SMALL_STAFF = 0.85  # of the page's tallest; one so small that stands alone is an ossia or a footnote
WIDEST_GAP = 6  # staff heights between two staves of a system


def find_systems(ink: np.ndarray, page: int) -> list[System]:
    """A page's systems, top to bottom. A cover or a page of text has none."""
    staves = find_staves(ink)
    groups = [[staff] for staff in staves[:1]]
    for upper, lower in pairwise(staves):
        if _joined(ink, upper, lower):
            groups[-1].append(lower)
        else:
            groups.append([lower])
    tallest = max((staff.height for staff in staves), default=0)
    return [_system(ink, page, g) for g in groups if len(g) > 1 or g[0].height > SMALL_STAFF * tallest]


def _joined(ink: np.ndarray, upper: Staff, lower: Staff) -> bool:
    """Whether a line at the left edge, or bar lines, run from one staff to the other."""
    if lower.middle_at(0.5) - upper.middle_at(0.5) > (WIDEST_GAP + 1) * upper.height:
        return False
    crossing = upright_coverage(SystemView(ink, (upper, lower)).gap(0), slack=2) > 0.9
    crossing[: MARGIN // 2] = crossing[-MARGIN // 2 :] = False
    lines = np.count_nonzero(np.diff(crossing.astype(int)) > 0)
    return bool(lines >= 2 or crossing[: MARGIN + 2 * SPACE].any())


def _system(ink: np.ndarray, page: int, staves: Sequence[Staff]) -> System:
    view = SystemView(ink, staves)
    lines = find_bar_lines(view)
    margin = BOX_MARGIN * max(staff.height for staff in staves)

    def box(left: float, right: float) -> Box:
        xs = np.linspace(left, right, 5)
        top = staves[0].middle_at(xs).min() - staves[0].height / 2 - margin
        bottom = staves[-1].middle_at(xs).max() + staves[-1].height / 2 + margin
        return Box(*rounded(*np.clip([left, top, right, bottom], 0, 1)))

    bars = tuple(box(opening.x, closing.x) for opening, closing in pairwise(lines))
    lefts, tops, rights, bottoms = zip(*bars, strict=True)
    return System(
        page,
        Box(min(lefts), min(tops), max(rights), max(bottoms)),
        bars,
        tuple(staves),
        opens_repeat=tuple(number for number, line in enumerate(lines[:-1], 1) if line.opens_repeat),
        closes_repeat=tuple(number for number, line in enumerate(lines[1:], 1) if line.closes_repeat),
        opens_ending=find_endings(view, [line.x for line in lines]),
        closes_section=tuple(
            n for n, line in enumerate(lines[1:], 1) if line.double and not line.closes_repeat
        ),
    )
