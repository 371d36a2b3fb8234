"""The signs and words that direct a jump, and the bars that they belong to."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from coda_runtime.sheet.finder.bars import chance_of
from coda_runtime.sheet.finder.maps import CELL, MARKS, SPACE
from coda_runtime.sheet.finder.network import Maps
from coda_runtime.sheet.layout import LEAST_CHANCE, OPENING_SIGNS, Sign, System

SMALLEST, FARTHEST = 5, 9  # cells of a mark; staff spaces from its system's outer lines
OPENING_MARKS = [name for name in MARKS if name in OPENING_SIGNS]
HEADER = 8  # staff spaces: the first bar's music begins about so far from its edge


def find_marks(maps: Maps, systems: Sequence[System]) -> Iterator[tuple[int, Sign]]:
    """Each with the index of its system. A sign often touches words beside it, so they are found apart."""
    for names in (OPENING_MARKS, [name for name in MARKS if name not in OPENING_MARKS]):
        yield from _find(maps, names, systems)


def _find(maps: Maps, names: Sequence[str], systems: Sequence[System]) -> Iterator[tuple[int, Sign]]:
    rows, columns = maps["staff"].shape
    likeliest = np.max([maps[name] for name in names], axis=0)
    mask = cv2.dilate((likeliest > -1).astype(np.uint8), np.ones((1, 3), np.uint8))  # over a word's gaps
    _, regions, stats, centres = cv2.connectedComponentsWithStats(mask)
    for number, (left, top, width, height, _) in enumerate(stats.tolist() if systems else []):
        box = np.s_[top : top + height, left : left + width]
        if not number or (own := (regions[box] == number) & (likeliest[box] > -1)).sum() < SMALLEST:
            continue
        chance, name = max((chance_of(maps[name][box][own].mean()), name) for name in names)
        x, y = (centres[number] + 0.5) / (columns, rows)
        away, index = min((_distance(system, name, x, y), index) for index, system in enumerate(systems))
        is_likeliest = all(maps[other][box][own].mean() <= maps[name][box][own].mean() for other in MARKS)
        if is_likeliest and chance > LEAST_CHANCE and away * rows * CELL / SPACE < FARTHEST:
            end = x if name in OPENING_SIGNS else (left + width) / columns  # words end at their bar line
            yield index, _at_bar(systems[index], name, end, chance, HEADER * SPACE / CELL / columns)


def _distance(system: System, name: str, x: float, y: float) -> float:
    """Most marks stand above their system, and only some words below it."""
    first, last = system.staves[0], system.staves[-1]
    above, below = first.middle_at(x) - first.height / 2 - y, y - last.middle_at(x) - last.height / 2
    return float(max(above, below * (2.5 if name in (*OPENING_SIGNS, "to_coda") else 1), 0))


def _at_bar(system: System, name: str, x: float, chance: float, header: float) -> Sign:
    edges = np.array([system.box.left + header, *(bar.right for bar in system.bars)])
    edge = int(abs(edges - x).argmin())
    if name == "coda" and edge == len(system.bars):
        name = "to_coda"
    return Sign(name, min(edge + 1, len(system.bars)) if name in OPENING_SIGNS else max(edge, 1), chance)
