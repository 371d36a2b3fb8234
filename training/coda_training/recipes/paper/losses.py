"""The cascade's three losses, and their weighting by learned uncertainty."""

import torch
import torch.nn.functional as F
from torch import Tensor

from coda_training.data.paper.candidates import Candidates
from coda_training.data.paper.samples import PaperBatch
from coda_training.models.paper.backbone import Stem
from coda_training.models.paper.encoder import Audio
from coda_training.models.paper.heads import MASKED
from coda_training.models.paper.model import PageScores, Paper

TASKS = ("system", "bar", "note")


def cascade_losses(model: Paper, batch: PaperBatch, self_routed: Tensor) -> Tensor:
    """One loss for each of TASKS.

    A sample that is `self_routed` takes its bars from the model's best system and not from the true one.
    If the true bar is not among them, its bar and note losses are masked.
    """
    audio = _listen(model, batch)
    features = model.backbone(Stem(*(part[batch.page] for part in model.backbone.stem(batch.pages))), audio.z)
    # A wrongly routed sample is masked, so only the true system's bars ever need scoring.
    systems, bars = batch.systems, batch.bars if model.config.cascade else batch.page_bars
    scores = model.score(features, audio, systems.boxes, bars.boxes, bars.true_boxes())
    system_logits, bar_logits = with_priors(model, scores, systems, bars)

    rightly_chosen = system_logits.argmax(dim=1) == systems.true
    weight = (~self_routed | rightly_chosen | (not model.config.cascade)).float()
    weight = weight / weight.sum().clamp(min=1)
    bar_loss = F.cross_entropy(bar_logits, bars.true, reduction="none")
    note_loss = (scores.note_places[:, 0] - batch.place).square().mean(dim=1)
    return torch.stack(
        [F.cross_entropy(system_logits, systems.true), (weight * bar_loss).sum(), (weight * note_loss).sum()]
    )


def with_priors(model: Paper, scores: PageScores, systems: Candidates, bars: Candidates) -> list[Tensor]:
    """The logits of the systems and of the bars, with the padding masked."""
    logits = [scores.system_logits, scores.bar_logits]
    if model.config.priors:
        logits[0] = logits[0] + model.system_transition_prior(
            systems.numbers, systems.present, systems.previous
        )
        logits[1] = logits[1] + model.bar_transition_prior(bars.numbers, bars.present, bars.previous)
    return [own.masked_fill(~each.present, MASKED) for own, each in zip(logits, (systems, bars), strict=True)]


def weighted_total(losses: Tensor, log_variances: Tensor) -> Tensor:
    """Kendall, Gal and Cipolla (2018)."""
    return ((-log_variances).exp() * losses + log_variances).sum() / 2


def _listen(model: Paper, batch: PaperBatch) -> Audio:
    encoder = model.conditioning_network
    clips = torch.arange(len(batch.spectra), device=batch.spectra.device)
    audio = encoder.at(encoder(batch.spectra), clips, batch.last_frame)
    if audio.z.requires_grad:  # seven FiLM layers and two attentions send their gradients back through these
        audio.z.register_hook(_tamed)
        audio.window.register_hook(_tamed)
    return audio


def _tamed(gradient: Tensor) -> Tensor:
    gradient = gradient.nan_to_num(0, 0, 0)
    return gradient / gradient.norm().clamp(min=1)
