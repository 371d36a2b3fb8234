"""Finding a system's bar lines and repeat signs. Lengths are pixels of a `SystemView`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import cv2
import numpy as np

from coda_runtime.sheet.finder.runs import Run, merge_runs, runs_of
from coda_runtime.sheet.finder.view import MARGIN, SPACE, SystemView

REACH = 6  # staff spaces that are looked at above and below a middle line
MIDDLE = REACH * SPACE
STAFF = slice(MIDDLE - 2 * SPACE, MIDDLE + 2 * SPACE + 1)
SPACE_ROWS = (
    (MIDDLE + SPACE * np.add.outer([-1.5, -0.5, 0.5, 1.5], [-0.1, 0, 0.1])).round().astype(int).ravel()
)
THIN_INK, SOLID_INK = 60, 140  # of 255
DOUBLE_LINE = round(1.3 * SPACE)  # strokes this close are one bar line
NARROWEST_DOUBLE = round(0.8 * SPACE)
NARROWEST_BAR = round(2.5 * SPACE)
CLEF_WIDTH, NARROWEST_CLEF = round(4.2 * SPACE), 3 * SPACE
WIDEST_HEADER = 20 * SPACE  # clef, key signature and time signature
WIDEST_REMINDER = 13 * SPACE  # the next system's key and time, announced at the end of this one


@dataclass(frozen=True)
class BarLine:
    x: float  # fraction of the page
    opens_repeat: bool = False
    closes_repeat: bool = False
    double: bool = False


def upright_coverage(image: np.ndarray, slack: int = 1) -> np.ndarray:
    """For each column, the share of rows that have ink within `slack` pixels of it."""
    return (cv2.dilate(image, np.ones((1, 2 * slack + 1), np.uint8)) > THIN_INK).mean(axis=0)


def find_bar_lines(view: SystemView) -> list[BarLine]:
    """The edges of a system's bars, left to right; its own two ends are the first and the last."""
    staves = [view.staff(index, REACH) for index in range(len(view.staves))]
    heads = [_note_heads(staff) for staff in staves]
    noted = np.any([head.any(axis=0) for head in heads], axis=0)
    left, right = MARGIN, len(view.xs) - MARGIN
    strokes = merge_runs(_bar_strokes(view, staves, heads), DOUBLE_LINE)
    lines = [_bar_line(view, staves, *stroke) for stroke in strokes]
    first, last = BarLine(float(view.xs[left])), BarLine(float(view.xs[right]))

    if strokes:
        end = strokes[-1][1]
        # Worn sharps pass for heads, but a new key follows a double line.
        reminds = end - strokes[-1][0] >= 0.9 * SPACE or not noted[end + SPACE :].any()
        if right - end < (WIDEST_REMINDER if reminds else NARROWEST_BAR):
            last = replace(lines.pop(), x=last.x)
    # A repeat that opens a system is printed after the clef and key, which are no bar of their own.
    if lines and lines[0].opens_repeat and not lines[0].closes_repeat:
        start = strokes[0][0]
        if start - left < WIDEST_HEADER and not noted[left + CLEF_WIDTH : start - SPACE // 2].any():
            first = replace(lines.pop(0), x=first.x)
    return [first, *lines, last]


def _open(mask: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, kernel)


def _note_heads(staff: np.ndarray) -> np.ndarray:
    """A mask of the heads that hang on a stem."""
    solid = staff > SOLID_INK
    _, regions, stats, _ = cv2.connectedComponentsWithStats((~solid).astype(np.uint8), connectivity=4)
    small = (stats[:, cv2.CC_STAT_WIDTH] <= 1.2 * SPACE) & (stats[:, cv2.CC_STAT_AREA] < 0.42 * SPACE**2)
    filled = solid | small[np.asarray(regions, int)]  # half notes
    thick_lines = _open(solid, np.ones((round(3.8 * SPACE) | 1, 3), np.uint8))
    blobs = _open(filled & (thick_lines == 0), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (11, 7)))
    stems = _open(staff > THIN_INK, np.ones((round(2.6 * SPACE) | 1, 1), np.uint8))
    return (blobs & cv2.dilate(stems, np.ones((3, 7), np.uint8))) > 0


@dataclass(frozen=True)
class _Stroke:
    """An upright mark across the staves: a bar line, stems that line up, or an arpeggio sign."""

    run: Run
    coverage: float  # of the staff that it covers least
    through: float  # coverage of the gap between staves
    heads: int  # staves in which a head hangs on it
    overshoots: int  # ends at which it runs on beyond the system
    clutter: float  # share of the spaces in which something touches it

    def is_bar_line(self, joins_staves: bool) -> bool:
        """`joins_staves`: this system's bar lines run on between its staves, as in nearly all piano music."""
        bare = self.heads + self.overshoots == 0
        if not joins_staves:
            return self.coverage > 0.93 and bare and self.clutter < 0.3
        if self.coverage > 0.93 and self.through > 0.88:
            return self.heads + self.overshoots < 2 or self.clutter < 0.15
        broken, interrupted = self.through > 0.8, self.coverage > 0.93 and self.through > 0.4
        return (broken or interrupted) and bare and self.clutter < 0.12


def _bar_strokes(view: SystemView, staves: list[np.ndarray], heads: list[np.ndarray]) -> list[Run]:
    strokes = [stroke for stroke in _strokes(view, staves, heads) if stroke.run[0] > MARGIN + CLEF_WIDTH]
    joins_staves = any(stroke.through > 0.88 and stroke.is_bar_line(joins_staves=True) for stroke in strokes)
    single = [stroke.run for stroke in strokes if stroke.is_bar_line(joins_staves)]
    return sorted([*single, *_double_lines(staves)])


def _double_lines(staves: list[np.ndarray]) -> Iterator[Run]:
    """Two unbroken lines with bare paper between. They may stop at each staff though single ones do not."""
    if len(staves) < 2:
        return
    lines = runs_of(np.all([upright_coverage(staff[STAFF], slack=0) == 1 for staff in staves], axis=0))
    inked = (np.concatenate([staff[SPACE_ROWS] for staff in staves]) > SOLID_INK).mean(axis=0)
    for (start, gap), (gap_end, end) in pairwise(lines):
        if start > MARGIN + NARROWEST_CLEF and gap_end - gap < 0.7 * SPACE and not inked[gap:gap_end].min():
            yield start - 1, end + 1


def _strokes(view: SystemView, staves: list[np.ndarray], heads: list[np.ndarray]) -> Iterator[_Stroke]:
    coverage = np.array([upright_coverage(staff[STAFF]) for staff in staves])
    absent = np.array([(view.xs < staff.left) | (view.xs > staff.right) for staff in view.staves])
    least = np.where(absent, coverage.max(axis=0), coverage).min(axis=0)  # a staff may begin late
    gaps = [upright_coverage(view.gap(index), slack=2) for index in range(len(staves) - 1)]
    through = np.max(gaps, axis=0) if gaps else np.zeros(len(view.xs))
    in_spaces = np.concatenate([staff[SPACE_ROWS] for staff in staves]) > THIN_INK
    above, below = staves[0][: STAFF.start - 2][-SPACE:], staves[-1][STAFF.stop + 2 :][:SPACE]
    beyond = np.array([upright_coverage(rows, slack=0) > 0.85 for rows in (above, below)])
    headed = np.array([head.any(axis=0) for head in heads])
    for start, end in runs_of(least > 0.72):
        # A neighbouring stroke of a double line fills every space, and is no clutter.
        sides = in_spaces[:, [max(start - 2, 0), min(end + 1, len(least) - 1)]].mean(axis=0)
        yield _Stroke(
            run=(start, end),
            coverage=least[start:end].max(),
            through=through[start:end].max(),
            heads=headed[:, max(start - 1, 0) : end + 1].any(axis=1).sum(),
            overshoots=beyond[:, start:end].any(axis=1).sum(),
            clutter=sides[sides < 0.9].sum(),
        )


def _bar_line(view: SystemView, staves: list[np.ndarray], start: int, end: int) -> BarLine:
    x = float(view.xs[(start + end) // 2])
    if end - start < 0.9 * SPACE:
        return BarLine(x, double=end - start >= NARROWEST_DOUBLE)
    after = all(_has_dots(staff[:, end - 1 : end + SPACE]) for staff in staves)
    before = all(_has_dots(staff[:, start - SPACE : start + 1]) for staff in staves)
    return BarLine(x, opens_repeat=after, closes_repeat=before, double=True)


def _has_dots(beside: np.ndarray) -> bool:
    """Whether there are dots in the two inner spaces, or in all four."""
    spaces = beside[MIDDLE + SPACE // 2 * np.array([-3, -1, 1, 3])] > SOLID_INK
    dotted = spaces[1] & spaces[2] & (spaces[0] == spaces[3])
    upright = (beside[MIDDLE - SPACE : MIDDLE + SPACE] > THIN_INK).mean(axis=0) > 0.95
    return bool(np.count_nonzero(dotted & ~upright) >= 2)
