"""Drawing a line of random tablature, straight onto a strip. Lengths are in cells."""

from itertools import groupby

import cv2
import numpy as np

from coda_runtime.models.lite.maps import FRET
from coda_runtime.models.lite.strips import OVERSAMPLING, STRING_ROWS, StripFormat, middle_row
from coda_training.augmentation.lettering import TEXT_FONTS, TIME_GLYPHS, Lettering, ink_of
from coda_training.data.lite.labels import LabelledStrip, label

FONTS = Lettering((*TEXT_FONTS, "*/freefont/FreeS*.ttf", "*/freefont/FreeS*.ttf", "*/dejavu/DejaVuSans*.ttf"))
# Ways to fill a beat or more.
RHYTHMS = (
    (1,),
    (1,),
    (0.5, 0.5),
    (0.5, 0.5),
    (0.25,) * 4,
    (0.5, 0.25, 0.25),
    (0.75, 0.25),
    (1.5, 0.5),
    (2,),
    (3,),
    (4,),
)
STEMS = ("below", "below", "through", "through", "above", "none")


def draw_tablature(columns: int, strip_format: StripFormat, rng: np.random.Generator) -> LabelledStrip:
    line, symbols = _Line(columns, strip_format, rng), []
    lines, x = [float(strip_format.margin)], line.header()
    spacing, highest = rng.uniform(5, 13), rng.choice([5, 9, 14, 24])
    thickness = rng.choice([1, 1, 2, len(line.rows)])
    while x < columns:
        left, x = float(rng.choice([3, 4, 4])), x + rng.uniform(2, 4)
        while left:
            rhythm = rng.choice(np.array([each for each in RHYTHMS if sum(each) <= left], object))
            xs = x + np.cumsum([0, *(max(spacing * beats**0.55, 3.4 + (highest > 9)) for beats in rhythm)])
            chords = [np.unique(rng.choice(line.rows, rng.integers(thickness) + 1)) for _ in rhythm]
            line.stems(xs[:-1], rhythm, [chord.max() for chord in chords])
            for at, beats, chord in zip(xs, rhythm, chords, strict=False):
                for row, fret in zip(chord, rng.integers(highest + 1, size=len(chord)), strict=True):
                    line.write(str(fret), at, row)
                    symbols.append(label(FRET, row, at, beats, fret=fret))
            x, left = xs[-1], left - sum(rhythm)
        lines.append(x)
    for at in lines:
        line.stroke(at, line.rows[0], at, line.rows[-1], 0.25)
    frets = np.concatenate(symbols)
    return LabelledStrip(
        line.strip, frets[frets["column"] < columns - 1], np.array(lines), np.zeros(len(lines) - 1, bool)
    )


class _Line:
    def __init__(self, columns: int, strip_format: StripFormat, rng: np.random.Generator) -> None:
        strings, self._cell, self._rng = rng.choice([6, 6, 6, 4]), strip_format.cell * OVERSAMPLING, rng
        self.rows = middle_row(strings, strip_format) + STRING_ROWS * (np.arange(strings) - (strings - 1) / 2)
        self.strip = np.zeros((strip_format.rows * self._cell, columns * self._cell), np.uint8)
        self._font, self._left = FONTS.text_font(self._cell * rng.uniform(3.2, 4.7), rng), strip_format.margin
        self._stems, self._gap, self._length = rng.choice(STEMS), rng.uniform(1.5, 4), rng.uniform(4.5, 6.5)
        self._cuts_lines, self._flags, thickness = (
            rng.random() < 0.85,
            rng.random() < 0.2,
            rng.uniform(0.12, 0.3),
        )
        for row in self.rows:
            self.stroke(self._left, row, columns, row, thickness)

    def header(self) -> float:
        """Returns where it ends."""
        rng, x, (top, bottom) = self._rng, self._left + 1.0, self.rows[[0, -1]]
        self.write(str(rng.integers(1, 99)), x + rng.uniform(-2, 1), top - rng.uniform(2.5, 5))
        for letters, share in (
            ("TAB", 0.8),
            (f"{rng.choice([2, 3, 3, 4, 4, 6])}{rng.choice([4, 4, 8])}", 0.5),
        ):
            if rng.random() < share:
                step = (bottom - top) / len(letters) * rng.uniform(0.55, 1)
                font = FONTS.text_font(1.3 * step * self._cell, rng)
                if letters.isdecimal() and rng.random() < 0.8:
                    font = FONTS.music_font(2 * step * self._cell, rng)
                    letters = "".join(chr(TIME_GLYPHS + int(digit)) for digit in letters)
                for index, letter in enumerate(letters):
                    row = (top + bottom) / 2 + step * (index - (len(letters) - 1) / 2)
                    self._paste(ink_of(letter, font), x + 3, row, cuts=False)
                x += rng.uniform(5.5, 7)
        return x

    def write(self, text: str, x: float, row: float) -> None:
        self._paste(ink_of(text, self._font), x, row + self._rng.normal(0, 0.1), self._cuts_lines)

    def stems(self, xs: np.ndarray, rhythm: tuple[float, ...], lowest: list[float]) -> None:
        """A half note's is short, or double if it begins at the fret. A whole note has none."""
        side = -1 if self._stems == "above" else 1
        near = self.rows[0] - min(self._gap, 2) if side < 0 else self.rows[-1] + self._gap
        far, is_through = near + side * self._length, self._stems == "through"
        far = max(lowest) + self._length + 1 if is_through and self._flags else far
        beams = [round(-np.log2(beats) + 0.2) for beats in rhythm]
        for x, beats, row in zip(xs, rhythm, lowest, strict=True) if self._stems != "none" else ():
            start = row + 1.7 if is_through else (near + far) / 2 if beats >= 2 else near
            if beats < 4:
                self.stroke(x, start, x, far, 0.22)
            if is_through and 2 <= beats < 4:
                self.stroke(x + 0.9, start, x + 0.9, far, 0.22)
            if beats % 0.75 == 0:
                self.stroke(x + 1, far - side * 2.2, x + 1.6, far - side * 2.2, 0.6)
        for level in range(1, 3) if self._stems != "none" else ():
            row = far - side * 1.4 * (level - 1)
            for has_beam, group in groupby(zip(xs, beams, strict=True), lambda each: each[1] >= level):  # noqa: B023
                own = [x for x, _ in group] if has_beam else []
                if len(own) > 1 and not self._flags:
                    self.stroke(own[0], row, own[-1], row, 0.9)
                    continue
                for x in own:
                    is_hook = min(beams) > 0 and not self._flags
                    self.stroke(x, row, x + (-2 if is_hook else 1.8), row - side * 2.5 * (not is_hook), 0.6)

    def stroke(self, x0: float, y0: float, x1: float, y1: float, width: float) -> None:
        across = np.array([0, width / 2] if x0 != x1 else [width / 2, 0])
        corners = np.array([[x0, y0], [x1, y1], [x1, y1], [x0, y0]]) + across * [[1], [1], [-1], [-1]] * 0.8
        pixels = (((corners + 0.5) * self._cell - 0.5) * 16).astype(np.int32)
        cv2.fillConvexPoly(self.strip, pixels, 255, cv2.LINE_AA, 4)

    def _paste(self, ink: np.ndarray, x: float, row: float, cuts: bool) -> None:
        ink = np.pad(ink, ((0, 0), (2, 2)))
        top, left = (
            max(round((at + 0.5) * self._cell - side / 2), 0)
            for at, side in zip((row, x), ink.shape, strict=True)
        )
        room = self.strip[top : top + len(ink), left : left + ink.shape[1]]
        room[:] = np.maximum(room * (not cuts), ink[: len(room), : room.shape[1]])
