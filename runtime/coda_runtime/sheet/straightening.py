"""Sampling a page along a system that may slope and bend."""

from collections.abc import Sequence

import cv2
import numpy as np

from coda_runtime.sheet.layout import Staff


def straighten(
    ink: np.ndarray, staves: Sequence[Staff], xs: np.ndarray, ys: np.ndarray, outside: float = 0
) -> np.ndarray:
    """Sample a system at `ys` [row, column] under `xs` [column], in page fractions.

    Columns lean with the system, so that on a skewed scan they still run along stems and bar lines.
    """
    height, width = ink.shape
    spine = sum((staff.middle_at(xs) for staff in staves[1:]), staves[0].middle_at(xs)) * (
        height / len(staves)
    )
    slope = (spine[-1] - spine[0]) / max((xs[-1] - xs[0]) * width, 1)
    map_y = np.multiply(ys, height, dtype=np.float32)
    map_x = np.float32(-slope) * map_y
    map_x += (xs * width + slope * spine - 0.5).astype(np.float32)  # in place, as the maps are large
    map_y -= 0.5
    return cv2.remap(ink, map_x, map_y, cv2.INTER_LINEAR, borderValue=outside)
