"""Finding a system's bar lines and repeat signs. Lengths are pixels of a `SystemView`."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from coda_runtime.score.finder.view import MARGIN, SPACE, SystemView

REACH = 6  # staff spaces that are looked at above and below a middle line
MIDDLE = REACH * SPACE
STAFF = slice(MIDDLE - 2 * SPACE, MIDDLE + 2 * SPACE + 1)
THIN_INK, SOLID_INK = 80, 140  # of 255
DOUBLE_LINE = round(1.3 * SPACE)  # strokes this close are one bar line
NARROWEST_BAR = round(2.5 * SPACE)
CLEF_WIDTH = round(4.2 * SPACE)
WIDEST_HEADER = 20 * SPACE  # clef, key signature and time signature
WIDEST_REMINDER = 13 * SPACE  # the next system's key and time, announced at the end of this one


@dataclass(frozen=True)
class BarLine:
    x: float  # fraction of the page
    opens_repeat: bool = False
    closes_repeat: bool = False


def upright_coverage(image: np.ndarray, slack: int = 1) -> np.ndarray:
    """For each column, the share of rows that have ink within `slack` pixels of it."""
    return (cv2.dilate(image, np.ones((1, 2 * slack + 1), np.uint8)) > THIN_INK).mean(axis=0)


def find_bar_lines(view: SystemView) -> list[BarLine]:
    """The edges of a system's bars, left to right; its own two ends are the first and the last."""
    staves = [view.staff(index, REACH) for index in range(len(view.staves))]
    heads = [_note_heads(staff) for staff in staves]
    noted = np.any([head.any(axis=0) for head in heads], axis=0)
    left, right = MARGIN, len(view.xs) - MARGIN
    strokes = [(a, b) for a, b in _merge(_strokes(view, staves, heads)) if a > left + CLEF_WIDTH]
    lines = [_bar_line(view, staves, *stroke) for stroke in strokes]
    first, last = BarLine(float(view.xs[left])), BarLine(float(view.xs[right]))

    if strokes:
        end = strokes[-1][1]
        if right - end < NARROWEST_BAR or (right - end < WIDEST_REMINDER and not noted[end + SPACE :].any()):
            last = replace(lines.pop(), x=last.x)
    # A repeat that opens a system is printed after the clef and key, which are no bar of their own.
    if lines and lines[0].opens_repeat and not lines[0].closes_repeat:
        start = strokes[0][0]
        if start - left < WIDEST_HEADER and not noted[left + CLEF_WIDTH : start - SPACE // 2].any():
            first = replace(lines.pop(0), x=first.x)
    return [first, *lines, last]


def _runs(mask: np.ndarray) -> list[tuple[int, int]]:
    return [(a, b) for a, b in np.flatnonzero(np.diff(np.pad(mask, 1))).reshape(-1, 2).tolist()]


def _open(mask: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_OPEN, kernel)


def _note_heads(staff: np.ndarray) -> np.ndarray:
    """A mask of the heads that hang on a stem."""
    solid = staff > SOLID_INK
    _, regions, stats, _ = cv2.connectedComponentsWithStats((~solid).astype(np.uint8), connectivity=4)
    small = (stats[:, cv2.CC_STAT_WIDTH] <= 1.2 * SPACE) & (stats[:, cv2.CC_STAT_AREA] < 0.42 * SPACE**2)
    filled = solid | small[regions]  # half notes
    thick_lines = _open(solid, np.ones((round(3.8 * SPACE) | 1, 3), np.uint8))
    blobs = _open(filled & (thick_lines == 0), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (11, 7)))
    stems = _open(staff > THIN_INK, np.ones((round(2.6 * SPACE) | 1, 1), np.uint8))
    return (blobs & cv2.dilate(stems, np.ones((3, 7), np.uint8))) > 0


def _strokes(view: SystemView, staves: list[np.ndarray], heads: list[np.ndarray]) -> list[tuple[int, int]]:
    """Column ranges of the upright strokes that cross every staff and are not stems."""
    coverage = np.array([upright_coverage(staff[STAFF]) for staff in staves])
    for row, staff in zip(coverage, view.staves, strict=True):  # a staff may begin late or end early
        row[(view.xs < staff.left) | (view.xs > staff.right)] = np.nan
    coverage = np.where(np.isnan(coverage), np.nan_to_num(coverage).max(axis=0), coverage)
    gaps = [upright_coverage(view.gap(index), slack=2) for index in range(len(staves) - 1)]
    through = np.max(gaps, axis=0) if gaps else np.zeros(len(view.xs))
    candidates = _runs((coverage.min(axis=0) > 0.93) | ((coverage.mean(axis=0) > 0.85) & (through > 0.9)))

    def headed(start: int, end: int) -> int:
        return sum(head[:, max(start - 1, 0) : end + 1].any() for head in heads)

    def overshoots(start: int, end: int) -> int:
        ends = (
            staves[0][STAFF.start - SPACE : STAFF.start - 2],
            staves[-1][STAFF.stop + 2 : STAFF.stop + SPACE],
        )
        return sum(upright_coverage(rows[:, start:end], slack=0).max() > 0.85 for rows in ends)

    crossing = [(a, b) for a, b in candidates if through[a:b].max() > 0.85]
    if any(start > MARGIN + CLEF_WIDTH for start, _ in crossing):  # as in nearly all piano music
        return [
            (a, b)
            for a, b in candidates
            if ((a, b) in crossing and headed(a, b) + overshoots(a, b) < 3)
            or (through[a:b].max() > 0.45 and headed(a, b) + overshoots(a, b) == 0)
        ]
    return [(a, b) for a, b in candidates if headed(a, b) + overshoots(a, b) == 0]


def _merge(strokes: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged = strokes[:1]
    for start, end in strokes[1:]:
        if start - merged[-1][1] < DOUBLE_LINE:
            merged[-1] = (merged[-1][0], end)
        else:
            merged.append((start, end))
    return merged


def _bar_line(view: SystemView, staves: list[np.ndarray], start: int, end: int) -> BarLine:
    x = float(view.xs[(start + end) // 2])
    if end - start < 0.9 * SPACE:
        return BarLine(x)
    after = all(_has_dots(staff[:, end - 1 : end + SPACE]) for staff in staves)
    before = all(_has_dots(staff[:, start - SPACE : start + 1]) for staff in staves)
    return BarLine(x, opens_repeat=after, closes_repeat=before)


def _has_dots(beside: np.ndarray) -> bool:
    """Whether some column has ink in the two inner spaces, and the outer two are either empty or dotted too."""
    spaces = beside[MIDDLE + SPACE // 2 * np.array([-3, -1, 1, 3])] > SOLID_INK
    dotted = spaces[1] & spaces[2] & (spaces[0] == spaces[3])
    upright = (beside[MIDDLE - SPACE : MIDDLE + SPACE] > THIN_INK).mean(axis=0) > 0.95
    return bool(np.count_nonzero(dotted & ~upright) >= 2)
