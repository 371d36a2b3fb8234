"""How large a page's staves are, before any is found."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FAINT_INK = 60  # of 255: a thin line at low resolution is no darker
SPACE_RANGE = (4, 60)  # pixels
FEWEST_SEEN = 20  # such columns


def usual_space(ink: np.ndarray, lines: int = 5) -> float | None:
    """Pixels from one staff line to the next, from so many even marks in a column. None if few are seen."""
    columns = cv2.blur(ink, (5, 1))[:, ::6].T > FAINT_INK
    edges = np.flatnonzero(np.diff(np.pad(columns, ((0, 0), (1, 1))).ravel()))
    centres = (edges[::2] + edges[1::2]) / 2
    if len(centres) < lines:
        return None
    gaps = sliding_window_view(np.diff(centres), lines - 1)
    sizes = gaps.mean(axis=1)
    sizes = sizes[
        (np.ptp(gaps, axis=1) <= 1 + 0.1 * sizes) & (sizes >= SPACE_RANGE[0]) & (sizes <= SPACE_RANGE[1])
    ]
    if len(sizes) < FEWEST_SEEN:
        return None
    commonest = np.bincount((4 * sizes).round().astype(int)).argmax() / 4
    alike = sizes[abs(sizes - commonest) <= 0.25 + 0.04 * commonest]
    return float(alike.mean()) if len(alike) >= FEWEST_SEEN else None
