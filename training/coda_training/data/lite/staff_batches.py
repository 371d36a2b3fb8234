"""Batches of worn staves with their targets, for the page encoder."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from coda_runtime.models.lite.strips import OVERSAMPLING, StripFormat, shrink
from coda_training.augmentation.wear import wear
from coda_training.data.lite.staff_examples import StaffExample
from coda_training.models.lite.notation import PERCUSSION, written_pitches

COLUMNS = 208  # a usual staff; longer ones are cut at the right, since the clef is at the left
STRETCH = (0.75, 1.2)
PERCUSSION_SHARE = 0.015  # of staves, whose clef is replaced
PEAK_REACH = 1.4  # columns over which a target falls to zero


class StaffBatch(NamedTuple):
    strips: Tensor  # [staff, 1, y, x]
    head_map: Tensor  # [staff, row, column]
    bar_line_map: Tensor  # [staff, column]
    place: Tensor  # [3, head]: staff, row and column of each head; the rest are [head]
    clef: Tensor
    alteration: Tensor
    tied: Tensor
    trilled: Tensor
    length: Tensor
    rest: Tensor
    pitch: Tensor


def staff_batch(
    examples: Sequence[StaffExample], strip_format: StripFormat, rng: np.random.Generator
) -> StaffBatch:
    strips, labels, bar_lines = zip(
        *(_place(example, strip_format, rng) for example in examples), strict=True
    )
    heads = np.concatenate(labels)
    staff = np.repeat(np.arange(len(examples)), [len(own) for own in labels])
    head_map = np.zeros((len(examples), strip_format.rows, COLUMNS), np.float32)
    np.maximum.at(head_map, (staff, heads["row"]), _peaks(heads["column"]))
    arrays = (
        np.stack(strips)[:, None],
        head_map,
        np.stack([_peaks(lines).max(axis=0) for lines in bar_lines]),
        np.stack([staff, heads["row"], heads["column"].round().astype(int)]),
        heads["clef"],
        heads["alteration"],
        heads["tied"].astype(np.float32),
        heads["trilled"],
        heads["length"],
        heads["rest"],
        written_pitches(strip_format.rows)[heads["clef"] % PERCUSSION, heads["alteration"], heads["row"]],
    )
    return StaffBatch(*(torch.from_numpy(array.copy()) for array in arrays))


def _place(
    example: StaffExample, strip_format: StripFormat, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Stretch, shift and wear one staff: its strip, and its heads and bar lines where they now are."""
    cell = strip_format.cell * OVERSAMPLING
    stretch, shift = rng.uniform(*STRETCH), rng.uniform(-2, 6)
    move = np.array([[stretch, 0, shift * cell + (stretch - 1) / 2], [0, 1, 0]])
    strip, heads, bar_lines = example.strip(), example.heads.copy(), example.bar_lines.copy()
    if len(set(heads["clef"])) == 1 and rng.random() < PERCUSSION_SHARE:
        strip, heads["clef"] = _with_percussion_clef(strip, strip_format, rng), PERCUSSION
    strip = cv2.warpAffine(strip, move, (COLUMNS * cell, strip_format.rows * cell))
    for columns in (heads["column"], bar_lines):
        columns[:] = (columns + 0.5) * stretch + shift - 0.5
    return shrink(wear(strip, strip_format, rng)), heads[heads["column"] < COLUMNS - 0.5], bar_lines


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
