"""Where to cut each system out of its page, so that it keeps its marks and little blank paper."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.sheet.layout import Box, System, rounded

SIDE = 0.03  # of the page's width, for braces and bar numbers
# These are in heights of the system.
PADDING = 0.06
FURTHEST = 0.5  # that marks are looked for where there is no neighbour
APART = 0.12  # a blank of this height parts a system's marks from a heading or a footer
DARK, SPECK = 128, 2  # ink; and the most dark pixels in a row that is still blank


def line_crops(ink: np.ndarray, systems: Sequence[System]) -> list[Box]:
    """For the systems of one page. Neighbours' crops overlap where no blank row parts them."""
    crops = []
    for box in (system.box for system in systems):
        column = [s.box for s in systems if s.box.left < box.right and box.left < s.box.right]
        left = max(min(other.left for other in column) - SIDE, 0)
        right = min(max(other.right for other in column) + SIDE, 1)
        above = max((other.bottom for other in column if other.top < box.top), default=None)
        below = min((other.top for other in column if other.top > box.top), default=None)
        inside = ink[:, round(box.left * ink.shape[1]) : round(box.right * ink.shape[1])]
        height = box.bottom - box.top
        top = box.top - _margin(inside[::-1], 1 - box.top, None if above is None else 1 - above, height)
        bottom = box.bottom + _margin(inside, box.bottom, below, height)
        crops.append(Box(*rounded(left, max(top, 0), right, min(bottom, 1))))
    return crops


def _margin(ink: np.ndarray, edge: float, neighbour: float | None, height: float) -> float:
    """How far down from its `edge` the marks of a system reach. All are fractions of the page's height."""
    end = edge + FURTHEST * height if neighbour is None else neighbour
    rows = ink[round(edge * len(ink)) : round(max(edge, end) * len(ink))]
    blank = (rows > DARK).sum(axis=1) <= SPECK
    starts, ends = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2).T / len(ink)
    if not len(starts):
        return len(rows) / len(ink) + PADDING * height
    widths = ends - starts
    chosen = (widths if neighbour is not None else np.minimum(widths, APART * height)).argmax()
    return float(starts[chosen] + min(PADDING * height, widths[chosen]))
