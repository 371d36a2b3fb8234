"""Measuring a page's perspective from its own print: staff lines meet in one point, and stems in another.

The edges of the paper need not be in the picture.
"""

import cv2
import numpy as np

CELL = 16  # pixels; the direction of the print is measured in each such square
LEAST_EDGE, LEAST_CORNER = 0.1, 0.25  # squared gradients, as shares of those of the boldest print
LEAST_COHERENCE = 0.8  # 1 if all edges in a cell are parallel
LEAST_CELLS, LEAST_RULED = 40, 15
STEEPEST = 0.6  # slope, about 31 degrees
# Rounds of (tolerance in slope, reach in page lengths). The fit grows outwards from the middle,
# where the page surely is.
NARROWING = ((0.1, 0.15), (0.06, 0.15), (0.04, 0.2), (0.03, 0.2), (0.02, 0.3), (0.015, 0.4), (0.015, 1))
# The finder and the page encoder follow this much themselves. All are slopes.
SKEW, SHEAR, FAN, TAPER = 0.09, 0.025, 0.025, 0.04


def find_perspective(ink: np.ndarray) -> np.ndarray | None:
    """The homography from a view in which the print is square to the pixels of `ink`, if it needs one."""
    height, width = ink.shape
    if min(height, width) < 4 * CELL or _is_typeset(ink):
        return None
    small = cv2.pyrDown(ink[: height - height % CELL, : width - width % CELL])
    dx, dy = _gradients(small)
    if (level := _pencil(*_slopes(dx, dy))) is None:
        return None
    skew, fan, fanned = level
    # A derivative along the staff lines removes them, and leaves the stems that cross them.
    dx, dy = _gradients(dx + np.float32(skew) * dy)
    lean, taper, tapered = _pencil(*_slopes(dy.T, dx.T)) or (-skew, 0.0, 0.0)
    if abs(skew) < SKEW and abs(skew + lean) < SHEAR and fanned < FAN and tapered < TAPER:
        return None
    if abs(fan) + abs(taper) > 1.2:  # the horizon would be in the picture, or nearly
        return None
    size = max(height, width)
    to_pixels = np.array([[size, 0, width / 2], [0, size, height / 2], [0, 0, 1]])
    return to_pixels @ [[1, lean, 0], [skew, 1, 0], [fan, taper, 1]] @ np.linalg.inv(to_pixels)


def _is_typeset(ink: np.ndarray) -> bool:
    """Whether lines keep to one row of pixels across the page and end in one column, as in no photo."""
    ruled = ink[np.count_nonzero(ink[:, ::8] > 127, axis=1) > 0.7 * ink.shape[1] / 8] > 127
    return len(ruled) >= LEAST_RULED and bool(np.ptp(ruled[:, ::-1].argmax(axis=1)) <= 2)


def _gradients(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    dx, dy = (cv2.Scharr(image, cv2.CV_32F, *order, scale=1 / 32) for order in ((1, 0), (0, 1)))
    return dx, dy


def _slopes(dx: np.ndarray, dy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the cells that hold only parallel, roughly level lines, and their x and y from the centre."""
    rows, columns = (2 * side // CELL for side in dx.shape)
    xx, yy, xy = (  # the structure tensor
        cv2.resize(product, (columns, rows), interpolation=cv2.INTER_AREA)
        for product in (dx * dx, dy * dy, dx * dy)
    )
    energy, aligned = xx + yy, np.hypot(yy - xx, 2 * xy)
    # Music has corners all over it, and the grain of a table has none.
    corners = energy - aligned > LEAST_CORNER * np.percentile(energy - aligned, 99.5)
    printed = cv2.dilate(corners.astype(np.uint8), np.ones((7, 7), np.uint8)) > 0
    strong = printed & (energy > max(LEAST_EDGE * np.percentile(energy, 97), 1))
    clear = strong & (aligned > LEAST_COHERENCE * energy) & (xx < STEEPEST**2 * yy)
    ys, xs = (np.argwhere(clear) + 0.5 - (rows / 2, columns / 2)).T / max(rows, columns)
    return np.tan(np.arctan2(-2 * xy[clear], (yy - xx)[clear]) / 2), xs, ys


def _pencil(slopes: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> tuple[float, float, float] | None:
    """Fit lines through one point, whose slope is a - b * intercept. Beams and slurs are outvoted.

    Returns a, b, and by how much the slope differs from the first line to the last.
    """
    if len(slopes) < LEAST_CELLS:
        return None
    terms = np.column_stack([np.ones(len(slopes)), slopes * xs - ys])
    off_centre = np.hypot(xs, ys)
    fit = np.array([np.median(slopes[off_centre <= np.percentile(off_centre, 25)]), 0])
    for tolerance, reach in NARROWING:
        agreement = 1 / (1 + ((slopes - terms @ fit) / tolerance) ** 2) ** 2
        weighted = terms.T * agreement * np.exp(-((off_centre / reach) ** 2))
        fit = np.linalg.solve(weighted @ terms + np.diag([1e-6, 0.02]), weighted @ slopes)
    return fit[0], fit[1], abs(fit[1]) * float(np.ptp(np.percentile(terms[:, 1], [2, 98])))
