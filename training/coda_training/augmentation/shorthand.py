"""Drawing shorthand over some bars of a staff: signs that repeat a bar, and a slash for each beat."""

import cv2
import numpy as np

from coda_runtime.models.lite.maps import BAR_AGAIN, BARS_AGAIN, HEAD, SLASH
from coda_runtime.models.lite.strips import OVERSAMPLING, StripFormat
from coda_training.data.lite.labels import LabelledStrip, label

NARROWEST = 12  # columns of a bar
CLEAR_OF_SIGNS = 6  # columns; a first symbol that is further into its bar may follow a clef or a key
FINE = 4  # bits of a coordinate that are its fraction


def with_shorthand(
    staff: LabelledStrip, strip_format: StripFormat, rng: np.random.Generator
) -> LabelledStrip:
    strip, symbols, lines = staff.strip.copy(), staff.symbols, staff.bar_lines
    cell, middle = strip_format.cell * OVERSAMPLING, strip_format.rows // 2
    blank, pen = np.quantile(strip[:, ::9], 0.15, axis=1)[:, None], _Pen(strip, cell, middle, rng)
    kind, first = rng.choice([BAR_AGAIN, BAR_AGAIN, BARS_AGAIN, SLASH, SLASH]), rng.integers(len(lines) - 1)
    emptied, beats, hides_rests = list[int](), int(rng.choice([2, 3, 4, 4])), staff.hides_rests.copy()
    for bar in range(len(lines) - 1)[first:][: rng.integers(2, 6)]:
        own = (symbols["column"] > lines[bar]) & (symbols["column"] < lines[bar + 1])
        begins, right = symbols["column"][own].min(initial=lines[bar + 1]), lines[bar + 1] - 1
        left = lines[bar] + 1 if begins - lines[bar] < CLEAR_OF_SIGNS else begins - 2.5
        if right - left < NARROWEST or len(set(staff.symbols["clef"][staff.symbols["kind"] == HEAD])) > 1:
            continue
        strip[:, round((left + 0.5) * cell) : round((right + 0.5) * cell)] = blank
        drawn, hides_rests[bar] = [], False
        if kind == BAR_AGAIN:
            drawn = [pen.repeat_sign((left + right) / 2, 1)]
        elif kind == SLASH:
            drawn = [pen.slash(x) for x in np.linspace(left + 2.5, right, beats, endpoint=False)]
        elif emptied == [bar - 1]:
            drawn, bar = [pen.repeat_sign(lines[bar], 2)], -2
        symbols, emptied = np.concatenate([symbols[~own], *drawn]), [bar]
    return LabelledStrip(strip, symbols, lines, hides_rests)


class _Pen:
    """In one engraver's hand. Lengths are in cells."""

    def __init__(self, strip: np.ndarray, cell: int, middle: int, rng: np.random.Generator) -> None:
        self._strip, self._cell, self._middle = strip, cell, middle
        self._lean, self._thickness = rng.uniform(0.55, 1.05), rng.uniform(0.7, 1.5)
        self._reach, self._dot = rng.uniform(1.8, 2.2), rng.uniform(0.35, 0.6)
        self._dot_aside, self._is_numbered = rng.uniform(1.1, 1.8), rng.random() < 0.6

    def slash(self, column: float) -> np.ndarray:
        self._stroke(column, self._lean * 0.8)
        return label(SLASH, self._middle, column, face=1)

    def repeat_sign(self, column: float, bars: int) -> np.ndarray:
        half_gap = (bars - 1) * (self._thickness + 0.6) / 2
        for side in (-1, 1):
            self._stroke(column + side * half_gap, self._lean)
            centre = self._pixels(
                [column + side * (self._dot_aside + half_gap), self._middle + side]
            ).tolist()
            cv2.circle(
                self._strip, centre, round(self._dot * self._cell * 2**FINE), 255, -1, cv2.LINE_AA, FINE
            )
        if bars > 1 and self._is_numbered:
            place = (self._pixels([column - 1.5, self._middle - 5.5]) >> FINE).tolist()
            cv2.putText(
                self._strip, "2", place, cv2.FONT_HERSHEY_TRIPLEX, self._cell / 6, 255, 2, cv2.LINE_AA
            )
        return label(BAR_AGAIN + bars - 1, self._middle, column)

    def _stroke(self, column: float, lean: float) -> None:
        ends = np.array([[-1, 1], [-1, -1], [1, -1], [1, 1]])  # (side, down)
        xs = column + ends[:, 0] * self._thickness / 2 - ends[:, 1] * self._reach * lean
        corners = self._pixels(np.c_[xs, self._middle + ends[:, 1] * self._reach])
        cv2.fillConvexPoly(self._strip, corners, 255, cv2.LINE_AA, FINE)

    def _pixels(self, cells: np.ndarray | list[float]) -> np.ndarray:
        return (((np.asarray(cells) + 0.5) * self._cell - 0.5) * 2**FINE).round().astype(np.int32)
