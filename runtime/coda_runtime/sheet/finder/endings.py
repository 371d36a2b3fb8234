"""Finding the brackets of first and second endings. Lengths are pixels of a `SystemView`."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from coda_runtime.sheet.finder.bars import THIN_INK, WIDEST_HEADER
from coda_runtime.sheet.finder.view import SPACE, SystemView

REACH = 11  # staff spaces above the top staff's middle line
LEAST_HOOK, LEAST_LINE = round(1.2 * SPACE), 4 * SPACE
THICKEST_LINE = 4  # a beam is thicker
BESIDE_BAR_LINE = round(1.3 * SPACE)


def find_endings(view: SystemView, bar_edges: Sequence[float]) -> tuple[int, ...]:
    """The bars, from 1, over whose start a thin level line begins with a hook that points down."""
    ink = view.staff(0, REACH)[: round((REACH - 2.3) * SPACE)] > THIN_INK
    level = _run_from(cv2.dilate(ink.astype(np.uint8), np.ones((3, 1), np.uint8)), (1, LEAST_LINE))
    upright = _run_from(cv2.dilate(ink.astype(np.uint8), np.ones((1, 2), np.uint8)), (LEAST_HOOK, 1))
    rows, columns = np.nonzero(level & upright)

    def is_bracket(row: int, column: int, bar_end: int) -> bool:
        around = ink[max(row - 4, 0) : row + 7]
        inked = around[:, column + SPACE // 2 : column + max(LEAST_LINE, (bar_end - column) // 2)].sum(axis=0)
        before = around[:, max(column - SPACE, 0) : max(column - 4, 0)].any(axis=0)
        above = ink[max(row - SPACE, 0) : max(row - 3, 0), max(column - 1, 0) : column + 2].any(axis=1)
        thin = inked.all() and np.median(inked) <= THICKEST_LINE
        runs_through = before.all() and level[row, max(column - 6, 0)]
        in_staff = level[
            row + SPACE // 2 : row + 3 * SPACE // 2, column
        ].any()  # an ossia, or the system above
        return bool(thin and not runs_through and not in_staff and above.mean() < 0.5)

    edges, endings = np.searchsorted(view.xs, bar_edges).tolist(), []
    for number, (start, end) in enumerate(pairwise(edges), 1):
        latest = min(start + WIDEST_HEADER, end) if number == 1 else start + BESIDE_BAR_LINE
        near = (columns >= start - BESIDE_BAR_LINE) & (columns <= latest) & (rows > 3)
        if any(is_bracket(row, column, end) for row, column in zip(rows[near], columns[near], strict=True)):
            endings.append(number)
    return tuple(endings)


def _run_from(mask: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Where the mask is set all over a box of that shape, down and to the right."""
    return cv2.erode(mask, np.ones(shape, np.uint8), anchor=(0, 0), borderValue=0) > 0
