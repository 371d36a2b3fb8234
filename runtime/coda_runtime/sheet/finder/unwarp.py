"""Taking the perspective out of each staff of a photo, while the music stays where the user sees it.

`straighten` follows a staff's slope and bend. It takes the staff to be of one height, with stems square to
the system, which in a photo they are not. So the ink is shifted until they are, by a staff space or so. The
middle of each system does not move, and positions are therefore still fractions of the photo.
"""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from coda_runtime.sheet.finder.panels import Panel
from coda_runtime.sheet.layout import System

GRID = 4  # pixels between the points at which the shift is worked out
REACH = 1.5  # staff heights above and below a middle line, where the next staff leaves that much room
OVERHANG = 1.0  # staff heights before and after a system


def unwarp(ink: np.ndarray, panels: Sequence[Panel], systems: Sequence[System]) -> np.ndarray:
    """`systems` are in fractions of the page. A page that is not in perspective is returned as it is."""
    height, width = ink.shape
    size = np.array([width, height])
    rows, columns = -(-height // GRID), -(-width // GRID)
    xs, ys = (np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows

    guides = []  # [guide, (y, shift in x, shift in y), column]; NaN where a guide does not reach
    for panel in (panel for panel in panels if panel.in_perspective):
        own = [s for s in systems if s.staves and 0 <= panel.from_page(np.array(s.box.centre))[0] < 1]
        for sought, actual in _guides(panel, own, height / width):
            values = (sought[:, 1], *((actual - sought) * size).T)
            guides.append([np.interp(xs, sought[:, 0], value, np.nan, np.nan) for value in values])
    if not guides:
        return ink

    shifts = np.zeros((2, rows, columns), np.float32)
    for column, knots in enumerate(np.transpose(guides, (2, 0, 1))):
        knots = knots[np.argsort(knots[:, 0])[: np.isfinite(knots[:, 0]).sum()]]
        if len(knots):
            shifts[:, :, column] = [np.interp(ys, knots[:, 0], knots[:, axis]) for axis in (1, 2)]
    map_x, map_y = (cv2.resize(shift, (width, height)) for shift in shifts)
    map_x += np.arange(width, dtype=np.float32)
    map_y += np.arange(height, dtype=np.float32)[:, None]
    return cv2.remap(ink, map_x, map_y, cv2.INTER_CUBIC)


def _guides(
    panel: Panel, systems: Sequence[System], aspect: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """On lines to either side of each staff, [point, 2]: where `straighten` looks, and where it should."""
    levels = np.array(
        [staff.middle_at(system.box.centre[0]) for system in systems for staff in system.staves]
    )
    for system in systems:
        left, right = min(s.left for s in system.staves), max(s.right for s in system.staves)
        overhang = OVERHANG * system.staves[0].height * aspect
        xs = np.linspace(left - overhang, right + overhang, 200)
        spine = np.mean([staff.middle_at(xs) for staff in system.staves], axis=0)
        lean = (spine[-1] - spine[0]) / (right - left + overhang) * aspect**2
        square_xs = panel.from_page(np.column_stack([xs, spine]))[:, 0]
        for staff in system.staves:
            middle = panel.from_page(np.array(staff.middle))
            square_ys = np.interp(square_xs, *middle.T)
            square_height = staff.height / panel.stretch(middle.mean(axis=0))
            distances = levels - staff.middle_at(system.box.centre[0])
            for side in (-1, 1):
                room = np.min(side * distances, where=side * distances > staff.height, initial=1)
                reach = side * min(REACH, 0.45 * room / staff.height)
                ys = staff.middle_at(xs) + reach * staff.height
                actual = panel.on_page(np.column_stack([square_xs, square_ys + reach * square_height]))
                yield np.column_stack([xs + lean * (spine - ys), ys]), actual
