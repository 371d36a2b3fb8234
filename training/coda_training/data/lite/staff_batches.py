"""Batches of worn staves with their targets, for the page encoder."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from coda_runtime.models.lite.maps import DOTS, HEAD, KINDS, PLAIN_VALUES, REST
from coda_runtime.models.lite.spelling import PERCUSSION
from coda_runtime.models.lite.strips import OVERSAMPLING, StripFormat, shrink
from coda_training.augmentation.shorthand import with_shorthand
from coda_training.augmentation.wear import wear
from coda_training.data.corpus import UNKNOWN
from coda_training.data.lite.labels import LabelledStrip
from coda_training.data.lite.staff_examples import StaffExample
from coda_training.data.lite.tablature import draw_tablature

COLUMNS = 208  # a usual staff; longer ones are cut at the right, since the clef is at the left
STRETCH = (0.75, 1.2)
PERCUSSION_SHARE, SHORTHAND_SHARE, TABLATURE_SHARE = 0.015, 0.06, 0.1  # of staves
PEAK_REACH = 1.4  # columns over which a target falls to zero
BESIDE_ROW = (
    0.5  # the target a row above and below a symbol that is no head, as engravers centre them otherwise
)


class StaffBatch(NamedTuple):
    strips: Tensor  # [staff, 1, y, x]
    symbol_maps: Tensor  # [staff, kind, row, column]
    counted: Tensor  # [staff, kind, 1, column]: 0 where a symbol may lack its label
    bar_line_map: Tensor  # [staff, column]
    place: Tensor  # [3, symbol]: staff, row and column of each; the rest are [symbol], and as in LABEL
    value: Tensor  # these four are indices, or UNKNOWN
    dots: Tensor
    shared_value: Tensor
    shared_dots: Tensor
    kind: Tensor
    aside: Tensor
    tuplet: Tensor
    small: Tensor
    fret: Tensor
    clef: Tensor
    alteration: Tensor
    tied: Tensor
    trilled: Tensor
    length: Tensor
    rest: Tensor


def staff_batch(
    examples: Sequence[StaffExample], strip_format: StripFormat, rng: np.random.Generator
) -> StaffBatch:
    staves = [_worn(example, strip_format, rng) for example in examples]
    symbols = np.concatenate([each.symbols for each in staves])
    staff = np.repeat(np.arange(len(staves)), [len(each.symbols) for each in staves])
    maps = np.zeros((len(staves), len(KINDS), strip_format.rows, COLUMNS), np.float32)
    for at, (kind, row), peak in zip(
        staff, symbols[["kind", "row"]].tolist(), _peaks(symbols["column"]), strict=True
    ):
        for beside in (0,) if kind == HEAD else (-1, 0, 1):
            line = maps[at, kind, min(max(row + beside, 0), strip_format.rows - 1)]
            np.maximum(line, peak * (BESIDE_ROW if beside else 1), out=line)
    counted = np.ones_like(maps[:, :, :1])
    for own, each in zip(counted, staves, strict=True):
        own[REST] = ~np.r_[False, each.hides_rests, False][each.bar_lines.searchsorted(np.arange(COLUMNS))]
    arrays = [
        np.stack([shrink(each.strip) for each in staves])[:, None],
        maps,
        counted,
        np.stack([_peaks(each.bar_lines).max(axis=0) for each in staves]),
        np.stack([staff, symbols["row"], symbols["column"].round().astype(int)]),
        *_value_and_dots(symbols["face"]),
        *_value_and_dots(symbols["shared"]),
    ]
    arrays += [symbols[name] for name in StaffBatch._fields[len(arrays) :]]
    return StaffBatch(*(torch.from_numpy(array.copy()) for array in arrays))


def _worn(example: StaffExample, strip_format: StripFormat, rng: np.random.Generator) -> LabelledStrip:
    """Changed, stretched, shifted and worn, with its labels where they now are."""
    staff, cell, choice = example.labelled(), strip_format.cell * OVERSAMPLING, rng.random()
    stretch, shift = rng.uniform(*STRETCH), rng.uniform(-2, 6)
    if is_tablature := choice < TABLATURE_SHARE:
        staff = draw_tablature(COLUMNS, strip_format, rng)
    elif choice < TABLATURE_SHARE + SHORTHAND_SHARE:
        staff = with_shorthand(staff, strip_format, rng)
    elif len(set(example.heads["clef"])) == 1 and rng.random() < PERCUSSION_SHARE:
        staff.symbols["clef"] = PERCUSSION
        staff = staff._replace(strip=_with_percussion_clef(staff.strip, strip_format, rng))
    move = np.array([[stretch, 0, shift * cell + (stretch - 1) / 2], [0, 1, 0]])
    strip = cv2.warpAffine(staff.strip, move, (COLUMNS * cell, strip_format.rows * cell))
    for columns in (staff.symbols["column"], staff.bar_lines):
        columns[:] = (columns + 0.5) * stretch + shift - 0.5
    staff.symbols["aside"] *= stretch
    return staff._replace(
        strip=wear(strip, strip_format, rng, five_lines=not is_tablature),
        symbols=staff.symbols[staff.symbols["column"] < COLUMNS - 0.5],
    )


def _value_and_dots(faces: np.ndarray) -> list[np.ndarray]:
    nearest = abs(np.log(faces.clip(1e-3)[:, None] / np.outer(PLAIN_VALUES, DOTS).ravel())).argmin(axis=1)
    return [np.where(faces > 0, index, UNKNOWN) for index in np.divmod(nearest, len(DOTS))]


def _with_percussion_clef(
    strip: np.ndarray, strip_format: StripFormat, rng: np.random.Generator
) -> np.ndarray:
    cell, strip = strip_format.cell * OVERSAMPLING, strip.copy()
    strip[:, (strip_format.margin + 1) * cell : (strip_format.margin + 8) * cell] = np.quantile(
        strip[:, ::9], 0.3, axis=1
    )[:, None]
    left, width = int((strip_format.margin + rng.uniform(1.5, 3)) * cell), int(rng.uniform(0.6, 1.1) * cell)
    top = round((strip_format.rows // 2 - 1.5) * cell)
    for x in (left, left + int(rng.uniform(1.6, 2.2) * width)):
        strip[top : top + 4 * cell, x : x + width] = 255
    return strip


def _peaks(columns: np.ndarray) -> np.ndarray:
    """[peak, column]"""
    return (PEAK_REACH - abs(np.arange(COLUMNS) - columns[:, None])).clip(0, 1).astype(np.float32)
