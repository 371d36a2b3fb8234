"""A system's printed bar number, long rests, metres and endings. Lengths are in staff spaces."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.graphs import shipped_graphs
from coda_runtime.sheet.finder.bars import CLEF_WIDTH, WIDEST_HEADER, Along
from coda_runtime.sheet.finder.maps import BAND_ABOVE, BAND_BELOW, BAND_SPACE, GLYPH_CELL, GLYPHS, MULTIPLE
from coda_runtime.sheet.finder.network import NUMERALS, FinderGraph
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.straightening import straighten

LEAST_LOGIT = -0.8
NUMBER_REACH = (-5, 4.5)  # from the staff's left end, in which a bar number stands
LEAST_ROOM = 3  # between a bar line and the first note, for a time signature
SAME_DIGIT, NEXT_DIGIT, SAME_LINE = 0.55, 2.0, 0.7  # how near and how far the digits of a number lie
BRACKET_WIDTH = 6  # after an ending's first note, in which its numbers stand
FIRST_ENDINGS, LAST_ENDINGS = ("12", "13", "123", "14", "1234"), ("3", "4")  # of more than two passes
KEY_WIDTH = 9  # a key signature may pass for the first notes
COMMON_METRES = {"C": (4, 4), "\N{CENT SIGN}": (2, 2)}
NOTE_VALUES = ("1", "2", "4", "8", "16", "32")


class Numeral(NamedTuple):
    text: str
    x: float  # of its centre, as a fraction of the page
    height: float  # of its centre, above the middle line


def with_numerals(ink: np.ndarray, along: Along, system: System) -> System:
    """Only the start of each bar is looked at, or all of it if it has no notes."""
    space, windows = along.space, []
    for index, bar in enumerate(system.bars):
        first_note = along.first_note_after(bar.left + space * (1 if index else CLEF_WIDTH + 1), bar.right)
        if first_note >= bar.right - space:
            windows.append((index + 1, bar.left + space * (-1 if index else NUMBER_REACH[0]), bar.right))
        elif not index:
            reach = np.clip(
                first_note + space, *(bar.left + space * np.array([CLEF_WIDTH + KEY_WIDTH, WIDEST_HEADER]))
            )
            windows.append((1, bar.left + space * NUMBER_REACH[0], min(reach + space, bar.right - space)))
        elif first_note - bar.left > LEAST_ROOM * space:
            windows.append((index + 1, bar.left - space, min(first_note, bar.left + WIDEST_HEADER * space)))

    brackets = []
    for ending in system.opens_ending:
        bar = system.bars[ending - 1]
        start = along.first_note_after(bar.left, bar.right)
        start = start if start < bar.right else bar.left  # a whole note may be missed
        left, right = max(bar.left, start - 4 * space) - space, min(start + BRACKET_WIDTH * space, bar.right)
        brackets.append((ending, left, right))
    number, metres, rests, read = 0, [], [], list(_read(ink, along, windows + brackets))
    for (bar_number, _, right), found in zip(windows, read, strict=False):
        bar, above = system.bars[bar_number - 1], [n for n in found if n.height > 2.2 and n.text.isdecimal()]
        start = bar.left + space * CLEF_WIDTH * (bar_number == 1)
        if bar_number == 1 and (own := [n for n in above if n.x < along.left + NUMBER_REACH[1] * space]):
            number = int(min(own, key=lambda n: n.height).text[:4])
        if metre := _metre([n for n in found if n.x > start]):
            metres.append((bar_number, *metre))
        if right == bar.right:  # it has no notes
            header = (bar.right - start) * (0.3 if metre or bar_number == 1 else 0)
            middle = [n for n in above if -2 * space < n.x - (start + bar.right) / 2 < 2 * space + header]
            rests += [(bar_number, int(n.text)) for n in middle[:1] if 1 < int(n.text) < 200]
    passes: dict[int, int] = {}
    for ending, digits in zip(system.opens_ending, map(_ending_digits, read[len(windows) :]), strict=True):
        if digits in FIRST_ENDINGS:
            passes[ending] = int(digits[-1]) + 1
        elif digits in LAST_ENDINGS and ending - 1 in system.closes_repeat and not passes:
            passes[ending - 1] = int(digits)
    return replace(
        system,
        printed_number=number,
        metres=tuple(metres),
        long_rests=tuple(rests),
        passes=(*passes.items(),),
    )


def _ending_digits(found: Sequence[Numeral]) -> str:
    above = [each for each in found if each.height > 2.2 and each.text.isdecimal()]
    return "".join(each.text for each in above if abs(each.height - above[0].height) < SAME_LINE)


def _metre(found: Sequence[Numeral]) -> tuple[int, int] | None:
    inside = [each for each in found if abs(each.height) < 1.7]
    for upper in inside:
        if upper.text in COMMON_METRES and abs(upper.height) < SAME_LINE:
            return COMMON_METRES[upper.text]
        if upper.height > 0.3 and upper.text.isdecimal() and 0 < int(upper.text) <= 24:
            lower = min(
                (n for n in inside if n.height < -0.3), key=lambda n: abs(n.x - upper.x), default=None
            )
            if lower and lower.text in NOTE_VALUES:
                return int(upper.text), int(lower.text)
    return None


def _read(
    ink: np.ndarray, along: Along, windows: Sequence[tuple[int, float, float]]
) -> Iterator[list[Numeral]]:
    """The windows are laid side by side, and cut at twice the size that is read."""
    staff, step = along.staves[0], along.space / (2 * BAND_SPACE)
    counts = [-(-int((right - left) / step) // (2 * MULTIPLE)) * 2 * MULTIPLE for _, left, right in windows]
    xs = np.concatenate(
        [left + (np.arange(n) + 0.5) * step for (_, left, _), n in zip(windows, counts, strict=True)]
    )
    down = (np.arange(2 * BAND_SPACE * (BAND_ABOVE + BAND_BELOW))[:, None] + 0.5) / (
        2 * BAND_SPACE
    ) - BAND_ABOVE
    ends = np.r_[along.left, xs, along.right]  # which give the system its lean
    ys = np.add(staff.middle_at(ends), down * (staff.height / 4), dtype=np.float32)
    band = cv2.resize(
        straighten(ink, along.staves, ends, ys)[:, 1:-1], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA
    )
    maps = _network().read_page({"ink": band[None, None] / np.float32(255)})["maps"][0]

    per_column, likeliest = 2 * GLYPH_CELL[1], cv2.GaussianBlur(maps.max(axis=0), (3, 3), 0.55)
    is_peak = (likeliest > LEAST_LOGIT) & (likeliest == cv2.dilate(likeliest, np.ones((3, 3), np.uint8)))
    bounds = np.cumsum([0, *counts]) // per_column
    for first, end in pairwise(bounds):
        glyphs = []
        for column, row in np.argwhere(is_peak[:, first:end].T) + np.array([first, 0]):
            around = maps[:, max(row - 1, 0) : row + 2, column].mean(axis=1)
            height = BAND_ABOVE - (row + 0.5) * GLYPH_CELL[0] / BAND_SPACE
            glyphs.append(Numeral(GLYPHS[around.argmax()], float(xs[column * per_column]), height))
        yield _joined(glyphs, along.space)


def _joined(glyphs: Sequence[Numeral], space: float) -> list[Numeral]:
    """`glyphs` run from left to right."""
    words: list[list[Numeral]] = []
    for glyph in glyphs:
        for word in words:
            if glyph.x - word[-1].x < NEXT_DIGIT * space and abs(glyph.height - word[-1].height) < SAME_LINE:
                word += [glyph] if glyph.x - word[-1].x > SAME_DIGIT * space else []
                break
        else:
            words.append([glyph])
    return [Numeral("".join(g.text for g in w), (w[0].x + w[-1].x) / 2, w[0].height) for w in words]


@cache
def _network() -> CpuBackend:
    """It is too small to gain from a GPU."""
    return CpuBackend(FinderGraph(shipped_graphs(NUMERALS)))
