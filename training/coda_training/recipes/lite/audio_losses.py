"""What the audio encoder is taught, and how well it knows it."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from coda_training.data.lite.clip_batches import ClipBatch
from coda_training.data.lite.passages import ONSETS
from coda_training.models.lite.audio_encoder import AudioEncoding

SETTLING_FRAMES = 3  # a clip begins in mid-sound, which looks like an onset
SUSTAIN_WEIGHT = 0.3  # sustained frames are many, and repeat one another
ALONE, ACCOMPANIED = range(2)  # the readings of a clip
ACCOMPANIED_WEIGHT = 0.5
TIMED_WITHIN = 1.1  # hops from the middle of a frame, in which it is to time an attack
NOISE_RATIO = 16  # wrong events for each right one, when scores are calibrated


def audio_losses(encoding: AudioEncoding, batch: ClipBatch) -> dict[str, Tensor]:
    settled, logistic = slice(SETTLING_FRAMES, None), F.binary_cross_entropy_with_logits
    (struck, delay), true_delay = encoding.attacks[:, settled].unbind(dim=2), batch.pitch_delays[:, settled]
    keys, is_near = logistic(struck, batch.pitch_onsets[:, settled]), abs(true_delay - 0.5) < TIMED_WITHIN
    lateness = F.smooth_l1_loss(delay, true_delay.clamp(-2, 2), reduction="none", beta=0.1) * is_near
    note, ratio = matching_losses(*_match(encoding, batch, ALONE))
    return {
        "note": note,
        "ratio": ratio,
        "accompanied": ACCOMPANIED_WEIGHT
        * torch.add(*matching_losses(*_match(encoding, batch, ACCOMPANIED))),
        "strike": logistic(encoding.onset[:, settled, 0], batch.onset[ALONE, :, settled]) * 4,
        "struck_keys": keys * 90,
        "attack_time": lateness.sum() / is_near.sum().clamp(min=1),
        "talk": logistic(encoding.talk[:, settled, 0], batch.talk[:, settled]) * 2,
    }


def audio_score(encoding: AudioEncoding, batch: ClipBatch, reading: int = ALONE) -> Tensor:
    """The share of onsets at which the right event is the best of all in the batch."""
    scores, event, onset = _match(encoding, batch, reading)
    return ((scores.argmax(dim=1) == event) * onset).sum() / onset.sum().clamp(min=1)


def matching_losses(scores: Tensor, event: Tensor, onset: Tensor) -> tuple[Tensor, Tensor]:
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
