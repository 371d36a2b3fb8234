"""What the two halves of `lite` are taught, and how well they know it."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_training.data.corpus import UNKNOWN
from coda_training.data.lite.clip_batches import ONSETS, ClipBatch
from coda_training.data.lite.staff_batches import StaffBatch
from coda_training.models.lite.audio_encoder import AudioEncoding
from coda_training.models.lite.notation import PERCUSSION
from coda_training.models.lite.page_encoder import PageEncoding

SETTLING_FRAMES = 3  # a clip begins in mid-sound, which looks like an onset
SUSTAIN_WEIGHT = 0.3  # sustained frames are many, and repeat one another
ALONE, ACCOMPANIED = range(2)  # the readings of a clip
ACCOMPANIED_WEIGHT = 0.5
NOISE_RATIO = 16  # wrong events for each right one, when scores are calibrated


def page_losses(encoding: PageEncoding, batch: StaffBatch) -> dict[str, Tensor]:
    staff, row, column = batch.place
    heads = max(len(staff), 1)

    def logistic(logits: Tensor, target: Tensor, counted: Tensor | None = None) -> Tensor:
        return F.binary_cross_entropy_with_logits(logits, target, counted, reduction="sum") / heads

    def softmax(logits: Tensor, target: Tensor) -> Tensor:
        return F.cross_entropy(logits, target, reduction="sum") / heads

    def distance(found: Tensor, target: Tensor, counted: Tensor | int = 1) -> Tensor:
        return (counted * F.smooth_l1_loss(found, target, reduction="none", beta=0.2)).sum() / heads

    # A head's peak is up to three columns wide, and the runtime reads all three.
    beside = (column + torch.arange(-1, 2, device=column.device)[:, None]).clamp(
        0, encoding.head.shape[-1] - 1
    )
    alteration = encoding.alteration[staff, :, row, beside].flatten(0, 1)
    # Picking by a mask would wait for the device, so what does not count is weighed by zero.
    rests, told = batch.rest > 0, batch.trilled != UNKNOWN
    return {
        "head": logistic(encoding.head, batch.head_map),
        "tied": logistic(encoding.tied[staff, row, beside], batch.tied.expand(3, -1)) * 2 / 3,
        "alteration": softmax(alteration, batch.alteration.repeat(3)) * 2 / 3,
        "clef": softmax(encoding.clef[staff, :, column], batch.clef),
        "length": distance(encoding.length[staff, column], batch.length) * 0.6,
        "rest": logistic(encoding.rest[staff, column], rests.float())
        + distance(encoding.rest_length[staff, column], batch.rest.where(rests, 1).log2(), rests),
        "trill": logistic(encoding.trill[staff, column], (batch.trilled > 0).float(), told.float()),
        "bar_line": logistic(encoding.bar_line, batch.bar_line_map),
    }


def page_score(pitches: Tensor, batch: StaffBatch) -> Tensor:
    """The F-measure of the pitches that begin, each within a column of its place."""
    struck = (batch.tied == 0) & (batch.clef != PERCUSSION)
    staff, _, column = batch.place[:, struck]
    truth = torch.zeros_like(pitches)
    truth[staff, column, (batch.pitch[struck] - LOWEST_PITCH).clamp(0, PITCHES - 1)] = 1
    near_truth, near_pitches = (F.max_pool2d(x, (3, 1), 1, (1, 0)) for x in (truth, pitches))
    found = (pitches > 0.5) & (pitches == near_pitches)
    recall = (truth * (near_pitches > 0.5)).sum() / truth.sum().clamp(min=1)
    precision = (found * near_truth).sum() / found.sum().clamp(min=1)
    return 2 * precision * recall / (precision + recall + 1e-9)


def audio_losses(encoding: AudioEncoding, batch: ClipBatch) -> dict[str, Tensor]:
    settled, logistic = slice(SETTLING_FRAMES, None), F.binary_cross_entropy_with_logits
    keys = logistic(encoding.pitch_onsets[:, settled, 0] - 5, batch.pitch_onsets[:, settled])
    note, ratio = _matching_losses(*_match(encoding, batch, ALONE))
    return {
        "note": note,
        "ratio": ratio,
        "accompanied": ACCOMPANIED_WEIGHT
        * torch.add(*_matching_losses(*_match(encoding, batch, ACCOMPANIED))),
        "strike": logistic(encoding.onset[:, settled, 0], batch.onset[ALONE, :, settled]) * 4,
        "struck_keys": keys * 60,
    }


def audio_score(encoding: AudioEncoding, batch: ClipBatch, reading: int = ALONE) -> Tensor:
    """The share of onsets at which the right event is the best of all in the batch."""
    scores, event, onset = _match(encoding, batch, reading)
    return ((scores.argmax(dim=1) == event) * onset).sum() / onset.sum().clamp(min=1)


def _matching_losses(scores: Tensor, event: Tensor, onset: Tensor) -> tuple[Tensor, Tensor]:
    weight, event = (SUSTAIN_WEIGHT + (1 - SUSTAIN_WEIGHT) * onset) * (event >= 0), event.clamp(min=0)
    weight = 0.5 * weight / weight.sum().clamp(min=1)

    # Noise-contrastive estimation against other clips' events makes a score a log-likelihood ratio. The
    # search needs that, because it never sees the whole score at once to normalise over it.
    logits = scores - math.log(NOISE_RATIO)
    elsewhere = torch.arange(scores.shape[1], device=event.device) // ONSETS != event[:, None] // ONSETS
    wrong = (F.softplus(logits) * elsewhere).sum(dim=1) / elsewhere.sum(dim=1).clamp(min=1)
    right = F.softplus(-logits.gather(1, event[:, None])[:, 0])
    return weight @ F.cross_entropy(scores, event, reduction="none"), weight @ (right + NOISE_RATIO * wrong)


def _match(encoding: AudioEncoding, batch: ClipBatch, reading: int) -> tuple[Tensor, Tensor, Tensor]:
    """For settled frames: every template's score under the true hypothesis; the event or -1; the onset."""
    clips, frames = (torch.arange(size, device=batch.event.device) for size in batch.event.shape[1:])
    clip, frame = torch.cartesian_prod(clips, frames[SETTLING_FRAMES:]).T
    event = batch.event[reading, clip, frame]
    onset = batch.onset[reading, clip, frame] * (event >= 0)
    chosen = (clip, frame, 2 * reading + onset.long())
    scores = encoding.query[chosen] @ batch.templates[reading].T + encoding.offset[chosen][:, None]
    return scores, event, onset
