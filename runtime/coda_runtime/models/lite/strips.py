"""Cutting a system into straight staff strips of one scale. Training and the runtime share this."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from coda_runtime.files.settings import require_positive
from coda_runtime.sheet.layout import Staff
from coda_runtime.sheet.straightening import straighten

OVERSAMPLING = 2  # strips are cut at this multiple of their size, then averaged down
STRING_ROWS, TABLATURE_LIFT = 3, 2.5  # rows from string to string; and that leave room below for stems


@dataclass(frozen=True)
class StripFormat:
    """A strip is a grid of square cells, half a staff space each, so that a row is a diatonic step."""

    rows: int = 36  # the middle line runs through the centre of row `rows // 2`
    cell: int = 3  # pixels
    column_multiple: int = 4  # the page graph halves the grid twice
    margin: int = 4  # columns before and after the staff

    def __post_init__(self) -> None:
        require_positive(self, "rows", "cell", "column_multiple", "margin")


def cut_strips(
    ink: np.ndarray, staves: Sequence[Staff], strip_format: StripFormat
) -> tuple[np.ndarray, np.ndarray]:
    """A system's oversampled strips, uint8 [staff, y, x], and the page x at the centre of each column."""
    height, width = ink.shape
    column_width = max(map(row_height, staves)) * height / width
    left = min(staff.left for staff in staves) - strip_format.margin * column_width
    columns = int((max(staff.right for staff in staves) - left) / column_width) + strip_format.margin
    columns += -columns % strip_format.column_multiple

    pixels = strip_format.cell * OVERSAMPLING
    xs = left + (np.arange(columns * pixels) + 0.5) / pixels * column_width
    rows = (np.arange(strip_format.rows * pixels)[:, None] + 0.5) / pixels - 0.5
    ys = (
        np.add(
            s.middle_at(xs), (rows - middle_row(s.strings, strip_format)) * row_height(s), dtype=np.float32
        )
        for s in staves
    )
    strips = [straighten(ink, staves, xs, each) for each in ys]
    return np.stack(strips), left + (np.arange(columns) + 0.5) * column_width


def row_height(staff: Staff) -> float:
    return staff.height / (STRING_ROWS * (staff.strings - 1) if staff.strings else 8)


def middle_row(strings: int, strip_format: StripFormat) -> float:
    """Through whose centre the middle of a staff runs, or of tablature if it has strings."""
    return strip_format.rows // 2 - TABLATURE_LIFT * bool(strings)


def shrink(strip: np.ndarray) -> np.ndarray:
    """An oversampled strip -> what the page graph takes: float32, 0 on paper and 1 on ink."""
    size = (strip.shape[1] // OVERSAMPLING, strip.shape[0] // OVERSAMPLING)
    return cv2.resize(strip, size, interpolation=cv2.INTER_AREA).astype(np.float32) / 255
