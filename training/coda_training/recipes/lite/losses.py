"""What the two halves of `lite` are taught, and how well they know it."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from coda_runtime.score.lite.keys import LOWEST_PITCH, PIANO_KEYS
from coda_training.data.lite.clip_batches import ONSETS, ClipBatch
from coda_training.data.lite.staff_batches import StaffBatch
from coda_training.models.lite.listener import Hearing
from coda_training.models.lite.reader import Reading

SETTLING_FRAMES = 3  # a clip begins in mid-sound, which looks like a strike
HELD_WEIGHT = 0.3  # held frames are many, and repeat one another
NOISE_RATIO = 16  # wrong notes for each right one, when scores are calibrated


def reading_losses(reading: Reading, batch: StaffBatch) -> dict[str, Tensor]:
    staff, row, column = batch.place
    heads = max(len(staff), 1)

    def logistic(logits: Tensor, target: Tensor) -> Tensor:
        return F.binary_cross_entropy_with_logits(logits, target, reduction="sum") / heads

    def softmax(logits: Tensor, target: Tensor) -> Tensor:
        return F.cross_entropy(logits, target, reduction="sum") / heads

    # A head's peak is up to three columns wide, and the runtime reads all three.
    beside = (column + torch.tensor([[-1], [0], [1]], device=column.device)).clamp(
        0, reading.head.shape[-1] - 1
    )
    alteration = reading.alteration[staff, :, row, beside].flatten(0, 1)
    length = F.smooth_l1_loss(reading.length[staff, column], batch.length, reduction="sum", beta=0.2)
    return {
        "head": logistic(reading.head, batch.head_map),
        "tied": logistic(reading.tied[staff, row, beside], batch.tied.expand(3, -1)) * 2 / 3,
        "alteration": softmax(alteration, batch.alteration.repeat(3)) * 2 / 3,
        "clef": softmax(reading.clef[staff, :, column], batch.clef),
        "length": length / heads * 0.3,
        "bar_line": logistic(reading.bar_line, batch.bar_line_map),
    }


def reading_score(struck: Tensor, batch: StaffBatch) -> Tensor:
    """The F-measure of struck pitches, each within a column of its place."""
    staff, _, column = batch.place[:, batch.tied == 0]
    truth = torch.zeros_like(struck)
    truth[staff, column, (batch.pitch[batch.tied == 0] - LOWEST_PITCH).clamp(0, PIANO_KEYS - 1)] = 1
    near_truth, near_struck = (F.max_pool2d(x, (3, 1), 1, (1, 0)) for x in (truth, struck))
    found = (struck > 0.5) & (struck == near_struck)
    recall = (truth * (near_struck > 0.5)).sum() / truth.sum().clamp(min=1)
    precision = (found * near_truth).sum() / found.sum().clamp(min=1)
    return 2 * precision * recall / (precision + recall + 1e-9)


def hearing_losses(hearing: Hearing, batch: ClipBatch) -> dict[str, Tensor]:
    scores, note, strike = _match(hearing, batch)
    weight = HELD_WEIGHT + (1 - HELD_WEIGHT) * strike
    weight = weight / weight.sum().clamp(min=1)

    # Noise-contrastive estimation against other clips' notes makes a score a log-likelihood ratio. The
    # search needs that, because it never sees the whole score at once to normalise over it.
    logits = scores - math.log(NOISE_RATIO)
    elsewhere = torch.arange(scores.shape[1], device=note.device) // ONSETS != note[:, None] // ONSETS
    wrong = (F.softplus(logits) * elsewhere).sum(dim=1) / elsewhere.sum(dim=1).clamp(min=1)
    right = F.softplus(-logits.gather(1, note[:, None])[:, 0])

    settled = slice(SETTLING_FRAMES, None)
    logistic = F.binary_cross_entropy_with_logits
    return {
        "note": weight @ F.cross_entropy(scores, note, reduction="none") * 0.5,
        "ratio": weight @ (right + NOISE_RATIO * wrong) * 0.5,
        "strike": logistic(hearing.strike[:, settled, 0], batch.strike[:, settled]) * 4,
        "struck_keys": logistic(hearing.struck_keys[:, settled, 0] - 5, batch.struck_keys[:, settled]) * 60,
    }


def hearing_score(hearing: Hearing, batch: ClipBatch) -> Tensor:
    """The share of strikes at which the right note is the best of all in the batch."""
    scores, note, strike = _match(hearing, batch)
    return ((scores.argmax(dim=1) == note) * strike).sum() / strike.sum().clamp(min=1)


def _match(hearing: Hearing, batch: ClipBatch) -> tuple[Tensor, Tensor, Tensor]:
    """For the frames that have a note: every key's score under the true hypothesis, the note, the strike."""
    clip, frame = (batch.note[:, SETTLING_FRAMES:] >= 0).nonzero().T
    frame = frame + SETTLING_FRAMES
    strike = batch.strike[clip, frame]
    chosen = (clip, frame, strike.long())
    scores = hearing.query[chosen] @ batch.keys.T + hearing.offset[chosen][:, None]
    return scores, batch.note[clip, frame], strike
