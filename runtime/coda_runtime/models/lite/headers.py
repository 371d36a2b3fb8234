"""A line without a clef, as in a fake book, keeps the clef and key of the line before."""

import numpy as np

from coda_runtime.models.lite.strips import OVERSAMPLING, StripFormat

CLEF_COLUMNS, SPACE_ROWS = (1, 7), np.array([-3, -1, 1, 3])  # from the staff's start, and from its middle
LEAST_CLEF_INK = 0.135  # between the lines: a bass clef has 0.17, and a note less than 0.12
BEFORE_HEAD = 3  # columns that are left to its accidental


class Headers:
    """The page encoder reads each system alone, so the last header is put before one that has none."""

    def __init__(self, strip_format: StripFormat) -> None:
        self._format, self._cell = strip_format, strip_format.cell * OVERSAMPLING
        self._last = np.zeros((0, 0, 0), np.uint8)

    def lend(self, strips: np.ndarray) -> tuple[np.ndarray, int]:
        """Strips that have no clef, with the last header if it fits; and the columns that this added."""
        if len(strips) != len(self._last):
            return strips, 0
        lent = np.concatenate([self._last, strips[:, :, self._format.margin * self._cell :]], axis=2)
        lent = np.pad(
            lent, ((0, 0), (0, 0), (0, -lent.shape[2] % (self._format.column_multiple * self._cell)))
        )
        return lent, self._last.shape[2] // self._cell - self._format.margin

    def keep(self, strips: np.ndarray, first_head: int) -> None:
        if first_head - BEFORE_HEAD > self._format.margin + CLEF_COLUMNS[1]:
            self._last = strips[:, :, : (first_head - BEFORE_HEAD) * self._cell]


def has_clef(strips: np.ndarray, strip_format: StripFormat) -> bool:
    cell = strip_format.cell * OVERSAMPLING
    first, last = np.add(CLEF_COLUMNS, strip_format.margin) * cell
    rows = (strip_format.rows // 2 + SPACE_ROWS) * cell + cell // 2
    return bool(strips[:, rows, first:last].mean(axis=(1, 2)).max() > 255 * LEAST_CLEF_INK)
