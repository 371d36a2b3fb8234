"""Making a clean page into another sort of page, with its truth. Ink is changed in place."""

from typing import NamedTuple

import cv2
import numpy as np

from coda_runtime.sheet.finder.maps import MARKS
from coda_training.augmentation.lettering import Lettering
from coda_training.data.layout.pages import SPACE, TruePage, TrueStaff, TrueSystem


class Mark(NamedTuple):
    name: str
    box: tuple[int, int, int, int]


def edit(
    page: TruePage, centre: np.ndarray, lettering: Lettering, rng: np.random.Generator
) -> tuple[TruePage, list[Mark]]:
    """Most changes are near `centre`, which is all that will be seen."""
    ink, systems = page.ink.copy(), page.systems
    if rng.random() < 0.25:
        all_lines = rng.random() < 0.5
        for system in systems:
            _part_staves(ink, system, all_lines)
    if rng.random() < 0.04:
        systems = [_with_tablature(ink, system, rng) for system in systems]
    if rng.random() < 0.08:
        systems = [_with_long_rest(ink, system, rng) for system in systems]
    if rng.random() < 0.12:
        systems = [_with_run(ink, system, rng) for system in systems]
    if rng.random() < 0.15:
        _add_arpeggios(ink, systems, rng)
    if rng.random() < 0.25:
        _scribble(ink, centre, rng)
    if rng.random() < 0.3:
        _wear_lines(ink, systems, rng)
    staves = [
        staff for system in systems for staff in system.staves if abs(staff.middle - centre[1]) < 25 * SPACE
    ]
    marks = []
    for _ in range(rng.integers(6) if staves else 0):
        name = str(rng.choice(MARKS)) if rng.random() < 0.6 else None
        box = _paste(ink, lettering.draw(name, SPACE, rng), staves, centre[0], rng)
        marks += [Mark(name, box)] if name and box else []
    return TruePage(ink, systems), marks


def _span(middle: float, reach: float) -> slice:
    return slice(max(round(middle - reach), 0), max(round(middle + reach), 0))


def _part_staves(ink: np.ndarray, system: TrueSystem, at_left_too: bool) -> None:
    """As in hymns, songs and methods, bar lines stop at each staff."""
    for upper, lower in zip(system.staves, system.staves[1:], strict=False):
        gap = slice(round(upper.middle + 2.1 * upper.space) + 1, round(lower.middle - 2.1 * lower.space))
        for line in system.lines:
            ink[gap, _span(line.x, SPACE * (1.1 if line.double else 0.3))] = 0
        if at_left_too:
            ink[gap, _span(system.left, 0.4 * SPACE)] = 0
            ink[_span((upper.middle + lower.middle) / 2, 16 * SPACE), : round(system.left) - 1] = 0


def _with_tablature(ink: np.ndarray, system: TrueSystem, rng: np.random.Generator) -> TrueSystem:
    """In place of its lowest staff. That is then no staff."""
    *others, staff = system.staves
    if not others:
        return system
    ink[_span(staff.middle, 5.5 * SPACE), _span((system.left + system.right) / 2, len(ink[0]))] = 0
    strings = int(rng.choice([4, 6, 6]))
    ys = (staff.middle + (np.arange(strings) - (strings - 1) / 2) * SPACE * rng.uniform(1.25, 1.55)).astype(
        int
    )
    ink[ys.clip(max=len(ink) - 1), round(system.left) : round(system.right)] = 230
    for x in (system.left, *(line.x for line in system.lines)):
        ink[ys[0] : ys[-1], _span(x, 1)] = 255
    for x in staff.heads.astype(int).tolist():
        y = int(rng.choice(ys))
        ink[_span(y, 1), _span(x, 0.5 * SPACE)] = 0
        cv2.putText(
            ink, str(rng.integers(10)), (x - 4, y + 5), cv2.FONT_HERSHEY_DUPLEX, 0.45, 255, 1, cv2.LINE_AA
        )
    return system._replace(staves=others)


def _with_long_rest(ink: np.ndarray, system: TrueSystem, rng: np.random.Generator) -> TrueSystem:
    """In place of one of its bars."""
    if len(system.lines) < 2:
        return system
    first = rng.integers(len(system.lines) - 1)
    left, right = (
        round(line.x + side * 1.8 * SPACE) for line, side in zip(system.lines[first:], (1, -1), strict=False)
    )
    if right - left < 3 * SPACE:
        return system
    for staff in system.staves:
        rows = _span(staff.middle, 6 * SPACE)
        ink[rows, left - 8 : right + 8] = np.quantile(
            ink[rows, round(system.left) : round(system.right) : 9], 0.2, axis=1
        )[:, None]
        ink[_span(staff.middle, rng.uniform(0.3, 0.5) * SPACE), left:right] = 255
        ink[_span(staff.middle, SPACE), [left, left + 1, right - 1, right]] = 255
        place = ((left + right) // 2 - SPACE, round(staff.middle - 2.7 * SPACE))
        cv2.putText(ink, str(rng.integers(2, 24)), place, cv2.FONT_HERSHEY_TRIPLEX, 0.9, 255, 2, cv2.LINE_AA)
    middle, reach = (left + right) / 2, (right - left) / 2 + 8
    return system._replace(
        staves=[s._replace(heads=s.heads[abs(s.heads - middle) > reach]) for s in system.staves]
    )


def _with_run(ink: np.ndarray, system: TrueSystem, rng: np.random.Generator) -> TrueSystem:
    """A virtuoso's run on one staff: long beams hide its lines, and ledger lines look like another."""
    index, side = rng.integers(len(system.staves)), rng.choice([-1, -1, 1])
    staff, lines = system.staves[index], np.array([line.x for line in system.lines])
    xs = np.arange(
        system.left + rng.uniform(9, 20) * SPACE, system.right - SPACE, rng.uniform(1.6, 3.2) * SPACE
    )
    xs = xs[abs(xs[:, None] - lines).min(axis=1, initial=np.inf) > 1.2 * SPACE]
    if len(xs) < 2:
        return system
    beam = staff.middle + (rng.uniform(-2, 2) + np.linspace(0, rng.normal(0, 0.7), len(xs))) * SPACE
    for count in range(rng.integers(2, 5)):
        ends = np.column_stack([xs, beam + side * count * 0.75 * SPACE])[[0, -1]].astype(int).tolist()
        cv2.line(ink, ends[0], ends[1], 255, SPACE // 2 - 1, cv2.LINE_AA)
    heights = (rng.uniform(3, 8) + rng.normal(0, 0.4, len(xs)).cumsum()).clip(3, 9)
    for x, foot, height in zip(xs.astype(int).tolist(), beam.astype(int).tolist(), heights, strict=True):
        head = round(staff.middle + side * round(2 * height) * SPACE / 2)
        centre = x - side * 6
        cv2.line(ink, (x, foot), (x, head), 255, 1, cv2.LINE_AA)
        cv2.ellipse(ink, (int(centre), head), (6, 4), -20, 0, 360, 255, -1, cv2.LINE_AA)
        for ledger in range(3, int(height) + 1):
            ink[_span(staff.middle + side * ledger * SPACE, 0.8), _span(centre, SPACE)] = 255
    staves = system.staves.copy()
    staves[index] = staff._replace(heads=np.r_[staff.heads, xs])
    return system._replace(staves=staves)


def _add_arpeggios(ink: np.ndarray, systems: list[TrueSystem], rng: np.random.Generator) -> None:
    """Their wavy lines cross the staves as bar lines do."""
    for system in (system for system in systems if len(system.staves[0].heads)):
        ys = np.arange(
            system.staves[0].middle - rng.uniform(1, 4) * SPACE, system.staves[-1].middle + 3 * SPACE, 2
        )
        for x in rng.choice(system.staves[0].heads, 3) - 1.5 * SPACE:
            if all(abs(line.x - x) > 1.5 * SPACE for line in system.lines):
                wave = np.column_stack([x + rng.uniform(1.3, 2.5) * np.sin(ys * rng.uniform(0.6, 1)), ys])
                cv2.polylines(
                    ink, [wave.round().astype(np.int32)], False, 255, int(rng.integers(2, 4)), cv2.LINE_AA
                )


def _scribble(ink: np.ndarray, centre: np.ndarray, rng: np.random.Generator) -> None:
    """Pencil rings and strokes, and the long level lines of pedals and hairpins."""
    for _ in range(rng.integers(1, 7)):
        x, y = (centre + rng.uniform(-25, 25, 2) * SPACE).astype(int).tolist()
        rows, columns = _span(y, 12 * SPACE), _span(x, 20 * SPACE)
        if not (stroke := np.zeros_like(ink[rows, columns])).size:
            continue
        width, height = rng.choice([(3, 3), (18, 0.3), (0.4, 6), (10, 2)]) * rng.uniform(0.3, 1) * SPACE
        axes, middle = (int(width), int(height)), (stroke.shape[1] // 2, len(stroke) // 2)
        darkness, thickness = int(rng.integers(60, 256)), int(rng.integers(1, 3))
        cv2.ellipse(
            stroke,
            middle,
            axes,
            rng.normal(0, 12),
            0,
            rng.uniform(120, 360),
            darkness,
            thickness,
            cv2.LINE_AA,
        )
        ink[rows, columns] |= stroke


def _wear_lines(ink: np.ndarray, systems: list[TrueSystem], rng: np.random.Generator) -> None:
    """Old editions differ in the weight of their bar lines, and their scans break the thinnest."""
    heavier = rng.random() < 0.4
    for system in systems:
        rows = slice(round(system.staves[0].middle - 2 * SPACE), round(system.staves[-1].middle + 2 * SPACE))
        for line in (line for line in system.lines if not line.double):
            stroke = ink[rows, _span(line.x, 3)]
            if heavier and stroke.size:
                stroke[:] = cv2.dilate(stroke, np.ones((1, 2), np.uint8))
            elif stroke.size:
                left = np.interp(
                    np.arange(len(stroke)),
                    np.arange(0, len(stroke) + 7, 7),
                    rng.uniform(0.1, 1, (len(stroke) + 13) // 7),
                )
                stroke[:] = np.maximum(stroke * left[:, None], stroke[:, :1])


def _paste(
    ink: np.ndarray, letters: np.ndarray, staves: list[TrueStaff], x: float, rng: np.random.Generator
) -> tuple[int, int, int, int] | None:
    """Above or below a staff, if there is room."""
    height, width = letters.shape
    for _ in range(6):
        away = rng.uniform(2.4, 6) * SPACE + height / 2
        top = round(staves[rng.integers(len(staves))].middle + rng.choice([-1, -1, 1]) * away - height / 2)
        left = round(x + rng.uniform(-25, 25) * SPACE - width / 2)
        room = ink[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
        if room.shape == letters.shape and room.mean() < 5:
            np.maximum(room, letters, out=room)
            return left, top, left + width, top + height
    return None
