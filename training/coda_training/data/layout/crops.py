"""Batches for the layout network: parts of pages, seen from anywhere, with a target for each map."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from coda_runtime.sheet.finder import maps
from coda_runtime.sheet.finder.maps import AT_BAR_LINES, CELL, MAPS, MARKS
from coda_training.augmentation.capturing import capture
from coda_training.augmentation.lettering import Lettering
from coda_training.augmentation.wear import smooth_noise
from coda_training.data.layout.editing import Mark, edit
from coda_training.data.layout.pages import SPACE, TruePage, TrueStaff, TrueSystem

ROWS, COLUMNS = 56, 80  # cells
OVERSAMPLING = 2
UPSIDE_DOWN, SIDEWAYS = 0.1, 0.02  # shares of the crops
UNKNOWN = -9.0  # in place of a target

Maps = dict[str, np.ndarray]


class CropBatch(NamedTuple):
    ink: Tensor  # [crop, 1, y, x]
    targets: Tensor  # [crop, map, row, column]


def crop_batch(pages: Sequence[TruePage], lettering: Lettering, rng: np.random.Generator) -> CropBatch:
    inks, targets = zip(*(_crop(page, lettering, rng) for page in pages), strict=True)
    return CropBatch(torch.from_numpy(np.stack(inks))[:, None] / 255, torch.from_numpy(np.stack(targets)))


def _crop(page: TruePage, lettering: Lettering, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    centre = _centre(page, rng)
    page, marks = edit(page, centre, lettering, rng)
    turns = rng.choice(4, p=[1 - UPSIDE_DOWN - SIDEWAYS, SIDEWAYS / 2, UPSIDE_DOWN, SIDEWAYS / 2])
    xs, ys = _view(centre, turns, rng)
    size = (COLUMNS * CELL * OVERSAMPLING, ROWS * CELL * OVERSAMPLING)
    # The view has a further cell on each side, as enlarging it would repeat its edge.
    rim = CELL * OVERSAMPLING
    map_x, map_y = (
        cv2.resize(each - 0.5, np.add(size, 2 * rim).tolist())[rim:-rim, rim:-rim] for each in (xs, ys)
    )
    on_paper = (map_x > 0) & (map_x < page.ink.shape[1]) & (map_y > 0) & (map_y < len(page.ink))
    ink = capture(cv2.remap(page.ink, map_x, map_y, cv2.INTER_LINEAR), on_paper, rng)
    ink = cv2.resize(ink, (COLUMNS * CELL, ROWS * CELL), interpolation=cv2.INTER_AREA)

    targets = _targets(page.systems if turns % 2 == 0 else [], marks, xs[1:-1, 1:-1], ys[1:-1, 1:-1])
    if turns:
        targets["upside_down"][targets["upside_down"] == 0] = 1
        for name in set(MAPS) - {"staff", "space", "upside_down"}:
            targets[name][:] = UNKNOWN
    return ink, np.stack([targets[name] for name in MAPS])


def _centre(page: TruePage, rng: np.random.Generator) -> np.ndarray:
    """Double bar lines and the ends of systems are chosen more often than they occur."""
    system, choice = page.systems[rng.integers(len(page.systems))], rng.random()
    rare = [(each, line.x) for each in page.systems for line in each.lines if line.double]
    if choice < 0.06:
        return rng.random(2) * page.ink.shape[::-1]
    if choice < 0.3 and rare:
        system, x = rare[rng.integers(len(rare))]
    else:
        x = np.interp(rng.uniform(-0.2, 1.1), [0, 1], [system.left + 14 * SPACE, system.right - 14 * SPACE])
    y = rng.uniform(system.staves[0].middle, system.staves[-1].middle)
    return [x, y] + rng.uniform(-10, 10, 2) * SPACE


def _view(centre: np.ndarray, turns: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The page's x and y at each cell: scaled, stretched, in perspective, turned, and curved like a book."""
    ys, xs = np.indices((ROWS + 2, COLUMNS + 2), np.float32)
    xs, ys = xs - xs.mean(), ys - ys.mean()
    askew = rng.choice([0.1, 0.3, 1])
    depth = 1 + askew * (xs * rng.normal(0, 0.0015) + ys * rng.normal(0, 0.001))
    xs, ys = xs / depth, ys / depth
    ys += askew * (rng.normal(0, 0.0012) * xs**2 + 0.3 * smooth_noise(xs.shape, (40, 20), rng))
    xs += askew * rng.normal(0, 0.05) * ys
    cell = CELL * SPACE / maps.SPACE * np.exp(rng.normal(0.03, 0.17 if rng.random() < 0.8 else 0.35))
    turned = (xs + 1j * ys) * np.exp(1j * (askew * rng.normal(0, 0.08) + turns * np.pi / 2)) * cell
    stretch = np.exp(rng.normal(0, 0.1))
    return (centre[0] + turned.real * stretch).astype(np.float32), (centre[1] + turned.imag).astype(
        np.float32
    )


def _targets(systems: list[TrueSystem], marks: list[Mark], xs: np.ndarray, ys: np.ndarray) -> Maps:
    targets = {
        name: np.full(xs.shape, 0 if name in ("staff", *MARKS) else UNKNOWN, np.float32) for name in MAPS
    }
    cell = abs(np.gradient(xs, axis=1)), abs(np.gradient(ys, axis=0))
    staves = [(system, staff) for system in systems for staff in system.staves]
    for system, staff in staves:
        if ys.min() - SPACE < staff.middle < ys.max() + SPACE:
            _add_staff(targets, system, staff, xs, ys, cell)
    for (system, upper), (other, lower) in pairwise(staves):
        middle, reach = (upper.middle + lower.middle) / 2, 1.5 * SPACE
        across = (xs > max(system.left, other.left)) & (xs < min(system.right, other.right))
        targets["joined"][across & (abs(ys - middle) < reach)] = system is other
    for name, (left, top, right, bottom) in marks:
        outside = np.maximum(np.maximum(left - xs, xs - right), np.maximum(top - ys, ys - bottom))
        targets[name][outside < 0.6 * SPACE] = UNKNOWN
        targets[name][outside < 0] = 1
    return targets


def _add_staff(
    targets: Maps,
    system: TrueSystem,
    staff: TrueStaff,
    xs: np.ndarray,
    ys: np.ndarray,
    cell: tuple[np.ndarray, np.ndarray],
) -> None:
    inside = (np.minimum(xs - system.left, system.right - xs) / cell[0] + 0.5).clip(0, 1)
    rows_away = abs(ys - staff.middle) / cell[1]
    np.maximum(targets["staff"], (1.5 - rows_away).clip(0, 1) * inside, out=targets["staff"])

    on = (rows_away < 1.2) & (xs > system.left - SPACE) & (xs < system.right + 2 * SPACE)
    x, width = xs[on], cell[0][on]
    targets["space"][on] = np.log(staff.space / cell[1][on] * CELL / maps.SPACE)
    targets["upside_down"][on] = 0
    targets["notes"][on] = abs(x[:, None] - staff.heads).min(axis=1, initial=np.inf) < SPACE
    if system.endings is not None and staff is system.staves[0]:
        away = abs(x[:, None] - system.endings - 1.5 * SPACE).min(axis=1, initial=np.inf) / SPACE
        targets["opens_ending"][on] = np.select([away < 1.5, away < 4], [1, UNKNOWN], 0)
    targets["bar_line"][on] = 0
    if system.lines and len(x):
        lines = np.array(system.lines)
        nearest = lines[abs(x[:, None] - lines[:, 0]).argmin(axis=1)]
        columns_away = abs(x - nearest[:, 0]) / width
        targets["bar_line"][on] = (1.5 - columns_away).clip(0, 1)
        for index, name in enumerate(AT_BAR_LINES, 1):
            targets[name][on] = np.where(columns_away < 1.5, nearest[:, index], UNKNOWN)
