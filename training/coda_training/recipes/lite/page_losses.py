"""What the page encoder is taught, and how well it knows it."""

import torch
import torch.nn.functional as F
from torch import Tensor

from coda_runtime.models.lite.maps import FRET, HEAD, LOOKS
from coda_training.data.corpus import UNKNOWN
from coda_training.data.lite.staff_batches import StaffBatch
from coda_training.models.lite.page_encoder import PageEncoding

BESIDE = 3  # a peak is up to so many columns wide, and the runtime may read any of them
KIND_WEIGHTS = (1, 1.5, 1.5, 1, 3, 3)  # the rarer count more


def page_losses(encoding: PageEncoding, batch: StaffBatch) -> dict[str, Tensor]:
    """Picking by a mask would wait for the device, so what does not count is weighed by zero."""
    staff, row, column = batch.place
    count, is_head = max(len(staff), 1), batch.kind == HEAD
    beside = column + torch.arange(BESIDE, device=column.device)[:, None] - BESIDE // 2
    beside = beside.clamp(0, encoding.tied.shape[-1] - 1)

    def total(losses: Tensor, counted: Tensor) -> Tensor:
        return (losses * counted).sum() / count

    def logistic(logits: Tensor, target: Tensor, counted: Tensor) -> Tensor:
        target = target.float().expand_as(logits)
        return total(F.binary_cross_entropy_with_logits(logits, target, reduction="none"), counted)

    def softmax(logits: Tensor, target: Tensor, counted: Tensor) -> Tensor:
        index = target.clamp(min=0).expand(logits.shape[:-1])[..., None]
        return total(-logits.log_softmax(dim=-1).gather(-1, index)[..., 0], counted)

    def distance(found: Tensor, target: Tensor, counted: Tensor) -> Tensor:
        return total(F.smooth_l1_loss(found, target.expand_as(found), reduction="none", beta=0.2), counted)

    looks = _named(encoding.looks[staff, :, row, beside // 2])
    heads, timed, shared, frets = (
        each / BESIDE
        for each in (is_head, batch.value != UNKNOWN, batch.shared_value != UNKNOWN, batch.kind == FRET)
    )
    weights = torch.stack([batch.counted[:, kind] * each for kind, each in enumerate(KIND_WEIGHTS)], dim=1)
    rests = batch.rest > 0
    return {
        "symbol": logistic(encoding.symbols, batch.symbol_maps, weights),
        "tied": logistic(encoding.tied[staff, row, beside], batch.tied, 2 * heads),
        "alteration": softmax(encoding.alteration[staff, :, row, beside], batch.alteration, 2 * heads),
        "clef": softmax(encoding.clef[staff, :, column], batch.clef, is_head),
        "value": softmax(looks["value"], batch.value, timed)
        + softmax(looks["dots"], batch.dots, 1.5 * timed),
        "tuplet": logistic(looks["tuplet"][..., 0], batch.tuplet, 0.5 * timed),
        "small": logistic(looks["small"][..., 0], batch.small, 1.5 * timed),
        "aside": distance(looks["aside"][..., 0], batch.aside, 0.2 * heads),
        "shared": logistic(looks["shared"][..., 0], shared > 0, timed)
        + softmax(looks["shared_value"], batch.shared_value, shared)
        + softmax(looks["shared_dots"], batch.shared_dots, shared),
        "fret": softmax(looks["fret_tens"], batch.fret // 10, frets)
        + softmax(looks["fret_units"], batch.fret % 10, frets),
        "length": distance(encoding.length[staff, column], batch.length, 0.15 * is_head),
        "rest": logistic(encoding.rest[staff, column], rests, 0.5 * is_head)
        + distance(
            encoding.rest_length[staff, column], batch.rest.where(rests, 1).log2(), 0.5 * rests * is_head
        ),
        "trill": logistic(
            encoding.trill[staff, column], batch.trilled > 0, is_head & (batch.trilled != UNKNOWN)
        ),
        "bar_line": logistic(encoding.bar_line, batch.bar_line_map, torch.ones_like(batch.bar_line_map)),
    }


def page_scores(encoding: PageEncoding, batch: StaffBatch) -> dict[str, Tensor]:
    """The F-measure of heads, each with its pitch and its tie; and the share of right values and dots."""
    staff, row, column = batch.place
    heads, is_head, is_timed = encoding.symbols[:, HEAD], batch.kind == HEAD, batch.value != UNKNOWN
    near = F.max_pool2d(heads, (1, BESIDE), 1, (0, BESIDE // 2))
    is_right = (
        is_head & (near[staff, row, column] > 0) & ((encoding.tied[staff, row, column] > 0) == batch.tied)
    )
    is_right &= encoding.alteration[staff, :, row, column].argmax(dim=1) == batch.alteration
    is_right &= encoding.clef[staff, :, column].argmax(dim=1) == batch.clef
    looks = _named(encoding.looks[staff, :, row, column // 2])
    is_known = (looks["value"].argmax(dim=1) == batch.value) & (looks["dots"].argmax(dim=1) == batch.dots)
    return {
        "reading": 2 * is_right.sum() / (is_head.sum() + ((heads > 0) & (heads == near)).sum()).clamp(min=1),
        "values": is_known.sum() / is_timed.sum().clamp(min=1),
    }


def _named(looks: Tensor) -> dict[str, Tensor]:
    return dict(zip(LOOKS, looks.split([*LOOKS.values()], dim=-1), strict=True))
