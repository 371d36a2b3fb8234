"""Finding tablature that stands alone, by its lines. Lengths are in spaces, from one string to the next.

The layout network is taught to pass over tablature, since under a staff it only says the same again.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from coda_runtime.sheet.finder.runs import merge_runs, runs_of
from coda_runtime.sheet.finder.scale import FAINT_INK, usual_space
from coda_runtime.sheet.layout import STRINGS, Sign, Staff, System, boxed_system, rounded, with_signs
from coda_runtime.sheet.straightening import straighten

SLICE, FEWEST_SLICES = 5, 4  # that is averaged along the lines; of a system
LINED, CLEAR = 0.55, 0.4  # shares of a slice: that its lines cover; that they have more than the spaces
WHOLE_LINE = 0.85  # of a staff's length; beams and ledger lines cover less
STEPS = 10  # samples in a space
NARROWEST_BAR, HEADER, ONE_SIGN = 2.0, 6.0, 0.8  # the last, between the strokes of a double line
THICK, DOTS_WITHIN = 0.35, 0.8


def tablature_alone(ink: np.ndarray, found: Sequence[System], page: int) -> list[System]:
    """Top to bottom. None, unless all that was `found` is tablature that passed for staves.

    A bass's four lines are looked for only if there are no six, and no system has several staves.
    """
    mistaken = [staff for system in found for staff in system.staves]
    are_single = len(mistaken) == len(found)
    for strings in sorted(STRINGS, reverse=True) if are_single else [max(STRINGS)]:
        bands = (_around(ink, staff) for staff in mistaken[:4])
        if not all(usual_space(band, strings) and (strings > 5 or not usual_space(band)) for band in bands):
            continue  # as nearly always, and far sooner
        if (space := usual_space(ink, strings)) and (staves := _staves(ink, space, strings)):
            is_alone = all(any(_overlap(each, staff) for staff in staves) for each in mistaken)
            return [_system(ink, staff, page) for staff in staves] if is_alone else []
    return []


def _around(ink: np.ndarray, staff: Staff) -> np.ndarray:
    top, bottom = ((staff.middle_at(0.5) + side * staff.height) * len(ink) for side in (-1, 1))
    return ink[max(round(top), 0) : round(bottom) + 1]


def _overlap(one: Staff, other: Staff) -> bool:
    return bool(abs(one.middle_at(0.5) - other.middle_at(0.5)) < other.height)


def _staves(ink: np.ndarray, space: float, strings: int) -> list[Staff]:
    width, slack = round(SLICE * space), np.ones((2 * round(space / 10) + 1, 1), np.uint8)
    marked = cv2.dilate((ink[:, : ink.shape[1] // width * width] > FAINT_INK).astype(np.uint8), slack)
    shares = marked.reshape(len(ink), -1, width).mean(axis=2)  # [y, slice]

    def comb(offsets: np.ndarray) -> np.ndarray:
        return np.stack([np.roll(shares, -round(offset * space), axis=0) for offset in offsets])

    lines = np.arange(strings) - (strings - 1) / 2
    on, between = comb(lines), comb(lines[1:] - 0.5)
    fits = (on.min(axis=0) > LINED) & (on.mean(axis=0) - between.mean(axis=0) > CLEAR)
    bridged = cv2.dilate(fits.astype(np.uint8), np.ones((round(space / 2) | 1, 5), np.uint8))
    count, regions = cv2.connectedComponents(bridged)
    traces = [np.nonzero(fits & (regions == number)) for number in range(1, count)]
    staves: list[Staff] = []
    for ys, slices in sorted(traces, key=lambda trace: -len(trace[0])):
        if len(set(slices.tolist())) >= FEWEST_SLICES:
            staff = _fitted(ink, (slices + 0.5) * width, ys + 0.5, space, strings)
            if not any(_overlap(each, staff) for each in staves) and _has_just_its_lines(ink, staff):
                staves.append(staff)
    return sorted(staves, key=lambda staff: float(staff.middle_at(0.5)))


def _has_just_its_lines(ink: np.ndarray, staff: Staff) -> bool:
    """A staff of five has one more than a bass's, and with ledger lines nearly as many as a guitar's."""
    xs, near = np.linspace(staff.left, staff.right, 200), np.linspace(-0.3, 0.3, 7)
    covered = [
        _marks(ink, staff, xs, line + near).any(axis=0).mean() for line in range(-1, staff.strings + 1)
    ]
    return max(covered[0], covered[-1]) < WHOLE_LINE < min(covered[1:-1])


def _fitted(ink: np.ndarray, xs: np.ndarray, ys: np.ndarray, space: float, strings: int) -> Staff:
    """Through these pixels of its middle, and on as far as its lines go."""
    (height, width), curve = ink.shape, np.polynomial.Polynomial.fit(xs, ys, 2 if len(set(xs)) > 8 else 1)

    def between(left: float, right: float) -> Staff:
        knots = np.linspace(left, right, 9)
        points = (rounded(*point) for point in np.c_[knots / width, curve(knots) / height])
        return Staff(tuple((x, y) for x, y in points), rounded((strings - 1) * space / height)[0], strings)

    pixels = np.arange(max(xs.min() - 3 * SLICE * space, 0), min(xs.max() + 3 * SLICE * space, width))
    offsets = np.add.outer(np.arange(strings), [-0.1, 0, 0.1]).ravel()
    lined = _marks(ink, between(0, width), pixels / width, offsets).reshape(strings, 3, -1).any(axis=1)
    runs = merge_runs(runs_of(lined.sum(axis=0) >= strings - 1), 2 * space)
    left, right = max(runs, key=lambda run: run[1] - run[0], default=(0, len(pixels)))
    return between(pixels[left], pixels[right - 1] + 1)


def _marks(ink: np.ndarray, staff: Staff, xs: np.ndarray, down: np.ndarray) -> np.ndarray:
    """[down, x]: whether there is ink, so many spaces below the top string."""
    ys = staff.middle_at(xs) + staff.height * (down[:, None] / (staff.strings - 1) - 0.5)
    return straighten(ink, [staff], xs, ys) > FAINT_INK


def _system(ink: np.ndarray, staff: Staff, page: int) -> System:
    """A bar line crosses every string and ends there, where a stem runs on."""
    last = staff.strings - 1
    space = staff.height / last * len(ink) / ink.shape[1]
    xs = np.arange(staff.left - space, staff.right + space, space / STEPS)
    across, beyond, dots = (
        _marks(ink, staff, xs, down)
        for down in (np.linspace(0, last, STEPS * last), np.array([-0.8, last + 0.8]), np.arange(last) + 0.5)
    )
    is_line = cv2.dilate(across.astype(np.uint8), np.ones((1, 2), np.uint8)).mean(axis=0) > 0.97
    is_dotted = (dots.sum(axis=0) == 2) & (dots == dots[::-1]).all(axis=0)
    edges, signs, reach = [staff.left], [], round(DOTS_WITHIN * STEPS)
    for start, end in merge_runs(runs_of(is_line & ~beyond.any(axis=0)), ONE_SIGN * STEPS):
        x, is_thick = xs[(start + end) // 2], is_line[start:end].sum() > THICK * STEPS
        closes, opens = (is_thick and is_dotted[max(at, 0) :][:reach].any() for at in (start - reach, end))
        if x - edges[-1] > space * (HEADER if opens and len(edges) == 1 else NARROWEST_BAR):
            edges.append(x)
            signs.append(
                Sign("closes_repeat" if closes else "closes_section", len(edges) - 1, float(is_thick))
            )
        signs.append(Sign("opens_repeat", len(edges), float(opens)))
    is_closed = len(edges) > 1 and staff.right - edges[-1] < HEADER * space
    system = boxed_system(page, [staff], [*edges[: len(edges) - is_closed], staff.right])
    return with_signs(system, (sign for sign in signs if sign.bar <= len(system.bars)))
