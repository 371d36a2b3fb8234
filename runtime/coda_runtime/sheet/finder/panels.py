"""Giving the finder what it expects, one page seen squarely and large enough.

The user may have a photo, a sheet with two pages, or a picture from the web.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from coda_runtime.sheet.finder.perspective import find_perspective
from coda_runtime.sheet.finder.runs import runs_of
from coda_runtime.sheet.finder.scale import FAINT_INK, usual_space
from coda_runtime.sheet.layout import Box, Staff, System, rounded
from coda_runtime.sheet.sources.sizes import LONGEST_SIDE

SMALL_PAGE = 1_000_000  # pixels
COARSE_SPACE, ENLARGEMENT = 5, 2.5  # pixels from one staff line to the next; a factor
GUTTER_RANGE = (0.3, 0.7)  # of the width
COLUMN_STEP = 4  # pixels
GUTTER_MARKS = 0.15  # share of the fuller side's marks that a gutter may have: specks, the paper's edges
LEAST_MARKS = 5  # more than the gutter, on either side: one staff
FOLD_REACH, FOLD_LENGTH = 0.08, 0.45  # of the width, to either side of the gutter; of the height
MOST_GROWTH = 2  # in area, when a view is made square
STRETCHES, LEAST_LEVELNESS = 8, 0.4  # across a page; a share, as any warp blurs
CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)


@dataclass(frozen=True)
class Panel:
    """A part of a page. Points are [..., (x, y)], in fractions of the panel or of the page."""

    ink: np.ndarray
    to_page: np.ndarray  # a homography
    in_perspective: bool = False

    def on_page(self, points: np.ndarray) -> np.ndarray:
        return _project(self.to_page, points)

    def from_page(self, points: np.ndarray) -> np.ndarray:
        return _project(np.linalg.inv(self.to_page), points)

    def stretch(self, point: np.ndarray) -> float:
        """The height on the page of a unit of height at this point of the panel."""
        above, below = self.on_page(point + np.array([[0, -1e-3], [0, 1e-3]]))
        return (below[1] - above[1]) / 2e-3

    def place_staff(self, staff: Staff) -> Staff:
        """From fractions of the panel to those of the page."""
        middle = np.array(staff.middle)
        points = (rounded(*point) for point in self.on_page(middle).clip(-0.1, 1.1))
        (height,) = rounded(staff.height * self.stretch(middle.mean(0)))
        return Staff(tuple((x, y) for x, y in points), height, staff.strings)

    def place_system(self, system: System) -> System | None:
        """A box cannot lean, so a bar's sides go where its bar lines cross the middle of the system."""
        if np.array_equal(self.to_page, np.eye(3)):
            return system

        def place(bar: Box) -> Box:
            xs = np.array([bar.left, bar.right])
            middle = np.mean([staff.middle_at(xs) for staff in system.staves], axis=0)
            sides = self.on_page(np.column_stack([xs, middle]))[:, 0]
            ys = self.on_page(np.array(bar[:2]) + CORNERS * np.subtract(bar[2:], bar[:2]))[:, 1]
            return Box(*rounded(*np.clip([sides[0], ys.min(), sides[1], ys.max()], 0, 1)))

        bars = tuple(map(place, system.bars))
        if any(bar.left >= bar.right or bar.top >= bar.bottom for bar in bars):  # out of the picture
            return None
        lefts, tops, rights, bottoms = zip(*bars, strict=True)
        box = Box(min(lefts), min(tops), max(rights), max(bottoms))
        return replace(system, box=box, bars=bars, staves=tuple(map(self.place_staff, system.staves)))


def find_panels(ink: np.ndarray) -> list[Panel]:
    """In reading order. Most pages are one panel, which is the page itself."""
    page = Panel(_enlarged_if_coarse(ink), np.eye(3))
    if not (halves := _halves(page)):
        whole = _squared(page)
        halves = _halves(whole) if whole.in_perspective else []  # the gutter may have been slanting
        if not halves:
            return [whole]
    return [_squared(half) for half in halves]  # the pages of an open book each have their own perspective


def _enlarged_if_coarse(ink: np.ndarray) -> np.ndarray:
    if ink.size > SMALL_PAGE or max(ink.shape) * ENLARGEMENT > LONGEST_SIDE:
        return ink
    if (usual_space(ink) or 0) >= COARSE_SPACE:
        return ink
    return cv2.resize(ink, None, fx=ENLARGEMENT, fy=ENLARGEMENT, interpolation=cv2.INTER_CUBIC)


def _halves(panel: Panel) -> list[Panel]:
    """The two sides of a gutter that no staff crosses, if there is one."""
    inked = panel.ink[:, ::COLUMN_STEP] > FAINT_INK
    marks = np.count_nonzero(inked[1:] & ~inked[:-1], axis=0)  # going down each column
    first, last = (round(share * len(marks)) for share in GUTTER_RANGE)
    if first < 5:
        return []
    emptier, fuller = sorted(np.percentile(side, 75) for side in (marks[:first], marks[last:]))
    free = marks[first:last] <= min(GUTTER_MARKS * fuller, emptier - LEAST_MARKS)
    start, end = max(runs_of(free), key=lambda run: run[1] - run[0], default=(0, 0))
    if end - start < 3:
        return []
    cut, width = (first + (start + end) // 2) * COLUMN_STEP, panel.ink.shape[1]
    ink = _without_fold(panel.ink, cut)

    def part(left: int, right: int) -> Panel:
        crop = [[(right - left) / width, 0, left / width], [0, 1, 0], [0, 0, 1]]
        return replace(panel, ink=ink[:, left:right], to_page=panel.to_page @ crop)

    return [part(0, cut), part(cut, width)]


def _without_fold(ink: np.ndarray, cut: int) -> np.ndarray:
    """The shadow of a book's fold would pass for the line that joins the staves of a system."""
    reach = round(FOLD_REACH * ink.shape[1])
    ink = ink.copy()
    near = ink[:, cut - reach : cut + reach]
    upright = cv2.morphologyEx((near > FAINT_INK // 2).astype(np.uint8), cv2.MORPH_OPEN, np.ones((25, 1)))
    _, regions, stats, _ = cv2.connectedComponentsWithStats(upright)
    tall = stats[:, cv2.CC_STAT_HEIGHT] > FOLD_LENGTH * len(ink)
    tall[0] = False  # the paper
    near[cv2.dilate(tall[np.asarray(regions, int)].astype(np.uint8), np.ones((3, 3))) > 0] = 0
    return ink


def _squared(panel: Panel) -> Panel:
    to_pixels = find_perspective(panel.ink)
    if to_pixels is None:
        return panel
    size = np.array(panel.ink.shape[::-1])
    corners, room = _project(np.linalg.inv(to_pixels), CORNERS * size), size * (MOST_GROWTH**0.5 - 1) / 2
    start, end = np.maximum(corners.min(axis=0), -room), np.minimum(corners.max(axis=0), size + room)
    width, height = (end - start).round().astype(int).tolist()
    to_fractions = (
        np.diag([*1 / size, 1]) @ to_pixels @ [[width, 0, start[0]], [0, height, start[1]], [0, 0, 1]]
    )
    # OpenCV counts from the centre of the first pixel.
    matrix = _to_indices(*size) @ to_fractions @ np.linalg.inv(_to_indices(width, height))
    ink = cv2.warpPerspective(
        panel.ink, matrix, (width, height), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    )
    if _levelness(ink) < LEAST_LEVELNESS * _levelness(panel.ink):  # slanting beams have outvoted the staves
        return panel
    return Panel(ink, panel.to_page @ to_fractions, in_perspective=True)


def _levelness(ink: np.ndarray) -> float:
    """How sharply rows differ over a wide stretch, which is most where lines are level."""
    rows = cv2.resize(ink, (STRETCHES, len(ink)), interpolation=cv2.INTER_AREA).astype(np.float32)
    return float(np.square(np.diff(rows, axis=0)).sum() / max(rows.sum(), 1))


def _to_indices(width: int, height: int) -> np.ndarray:
    return np.array([[width, 0, -0.5], [0, height, -0.5], [0, 0, 1]])


def _project(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    projected = points @ homography[:, :2].T + homography[:, 2]
    return projected[..., :2] / projected[..., 2:]
