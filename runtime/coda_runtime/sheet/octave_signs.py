"""Octave signs that the notes have pushed far from their staff: an 8, and a dashed line after it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from coda_runtime.sheet.layout import Staff
from coda_runtime.sheet.straightening import straighten

PIXELS = 12  # in a staff space. All other sizes are in staff spaces.
FAR, HIGHEST, LOWEST = 8.0, 15.0, 12.0  # from a staff's middle line
CLEAR_OF_STAFF = 3.0  # from that of the staff above
THICKEST, LONGEST_DASH, WIDEST_GAP, LEAST_DASHES = 0.4, 1.5, 1.6, 5
LABEL_WIDTH, LABEL_REACH, EIGHT_HEIGHTS = 6.0, 2.2, (0.9, 2.6)
PUSHED = 2.2  # a far sign has ink so close on its staff's side


class OctaveSign(NamedTuple):
    staff: Staff
    semitones: int
    left: float  # in fractions of the page, as are the next two
    right: float
    below_middle: float


def far_octave_signs(ink: np.ndarray, staves: Sequence[Staff]) -> Iterator[OctaveSign]:
    """`staves` are all of a page's. Packed tightly between two, a sign is the lower one's, as most are."""
    for upper, lower in zip([None, *staves], [*staves, None], strict=True):
        above = list(_beside(ink, lower, upper, -1)) if lower else []
        yield from above
        if upper and not above:
            yield from _beside(ink, upper, lower, 1)


def erased(ink: np.ndarray, signs: Sequence[OctaveSign]) -> np.ndarray:
    """Without their lines, which the staff on the other side would take for its own."""
    ink, (height, width) = ink.copy() if signs else ink, ink.shape
    for staff, _, left, right, below_middle in signs:
        xs = np.linspace(left, right, 16)
        line = np.column_stack([xs * width, (staff.middle_at(xs) + below_middle) * height]).astype(np.int32)
        cv2.polylines(ink, [line], False, (0,), round(staff.height * height / 5) + 1)
    return ink


def _beside(ink: np.ndarray, staff: Staff, neighbour: Staff | None, side: int) -> Iterator[OctaveSign]:
    """`side` is -1 above the staff, and 1 below."""
    space, centre, farthest = (
        staff.height / 4,
        (staff.left + staff.right) / 2,
        HIGHEST if side < 0 else LOWEST,
    )
    if neighbour and (gap := side * (neighbour.middle_at(centre) - staff.middle_at(centre))) > 0:
        farthest = min(farthest, gap / space - (CLEAR_OF_STAFF if side < 0 else FAR))
    if farthest < FAR + 0.5:
        return
    step = space * len(ink) / ink.shape[1] / PIXELS
    xs, away = np.arange(staff.left, staff.right, step), np.arange(FAR - PUSHED, farthest, 1 / PIXELS)

    def sampled(xs: np.ndarray, away: np.ndarray) -> np.ndarray:
        ys = np.add(staff.middle_at(xs), side * space * away[:, None], dtype=np.float32)
        return (straighten(ink, [staff], xs, ys) > 100).view(np.uint8)

    is_pushed = sampled(xs[::2], away[: int(PUSHED * PIXELS) : 6]).any()
    if not is_pushed or not _may_hold_dashes(sampled(xs[::3], away[::2])):
        return
    band = sampled(xs, away)  # its rows lead away from the staff
    for row, first, last in _dashed_lines(band):
        near = band[max(row - int(PUSHED * PIXELS), 0) : max(row - PIXELS // 2, 0), first:last]
        if away[row] >= FAR and near.any() and (start := _eight_before(band, row, first)) is not None:
            yield OctaveSign(
                staff, -12 * side, xs[max(start - PIXELS // 2, 0)], xs[last - 1], side * space * away[row]
            )


def _may_hold_dashes(coarse: np.ndarray) -> bool:
    """Most bands have no thin ink that stops and starts along one row, and are spared a closer look."""
    thin = coarse[3:-3] > (coarse[:-6] | coarse[6:])
    thin = (thin[1:] | thin[:-1])[int((PUSHED - 0.75) * PIXELS / 2) :]
    return bool(np.count_nonzero(thin[:, 1:] > thin[:, :-1], axis=1).max() >= 2 * LEAST_DASHES - 2)


def _dashed_lines(band: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """The row of each, its first column and its end."""
    lines: list[list[int]] = []  # those three, and the count of dashes
    outlines = cv2.findContours(band, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    for x, y, width, height in sorted(tuple(cv2.boundingRect(outline)) for outline in outlines):
        if height <= THICKEST * PIXELS and width <= LONGEST_DASH * PIXELS:
            row = y + height // 2
            line = next((e for e in lines if abs(e[0] - row) <= 2 and x - e[2] < WIDEST_GAP * PIXELS), None)
            if line:
                line[:] = row, line[1], x + width, line[3] + 1
            else:
                lines.append([row, x, x + width, 1])
    return ((row, first, end) for row, first, end, dashes in lines if dashes >= LEAST_DASHES)


def _eight_before(band: np.ndarray, row: int, column: int) -> int | None:
    """Its left edge. Of the figures and letters that dashes follow, only an 8 has one hole over another."""
    left, reach = max(column - int(LABEL_WIDTH * PIXELS), 0), int(LABEL_REACH * PIXELS)
    label = band[max(row - reach, 0) : row + reach, left : column + 1]
    outlines, family = cv2.findContours(label, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    boxes = np.array([cv2.boundingRect(outline) for outline in outlines])
    for index, (x, _, _, height) in enumerate(boxes):
        holes = boxes[family[0, :, 3] == index]
        if (
            EIGHT_HEIGHTS[0] <= height / PIXELS <= EIGHT_HEIGHTS[1]
            and len(holes) > 1
            and np.ptp(holes[:, 1]) > height / 4
        ):
            return int(left + x)
    return None
