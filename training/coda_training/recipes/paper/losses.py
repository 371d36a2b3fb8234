"""The cascade's three losses, and their weighting by learned uncertainty."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_training.data.paper.samples import PaperBatch
from coda_training.models.paper.backbone import Stem
from coda_training.models.paper.encoder import Audio
from coda_training.models.paper.heads import BAR_PATCH, NOTE_PATCH, SYSTEM_PATCH
from coda_training.models.paper.model import Paper, patches

TASKS = ("system", "bar", "note")


def cascade_losses(model: Paper, batch: PaperBatch, self_routed: Tensor) -> Tensor:
    """One loss for each of TASKS.

    A sample that is `self_routed` takes its bars from the model's best system and not from the true one.
    If the true bar is not among them, its bar and note losses are masked.
    """
    audio = _listen(model, batch)
    features = model.backbone(Stem(*(part[batch.page] for part in model.backbone.stem(batch.pages))), audio.z)
    true_system, true_bar = batch.target.T
    previous_system, previous_bar = batch.previous.T.tolist()

    def logits(head: nn.Module, boxes: list[Tensor], size: tuple[int, int]) -> list[Tensor]:
        counts = [len(each) for each in boxes]
        owner = torch.repeat_interleave(torch.tensor(counts, device=features.device))
        return list(head(patches(features, boxes, size), audio.select(owner)).split(counts))

    system_logits = logits(model.system_head, list(batch.systems), SYSTEM_PATCH)
    if model.config.priors:
        for index, own in enumerate(system_logits):
            candidates = torch.arange(len(own), device=own.device)
            system_logits[index] = own + model.system_transition_prior(candidates, previous_system[index])
    system_loss = torch.stack(
        [F.cross_entropy(*pair) for pair in zip(system_logits, true_system, strict=True)]
    )

    # A wrongly routed sample is masked, so only the true system's bars ever need scoring.
    rightly_chosen = torch.stack([own.argmax() for own in system_logits]) == true_system
    weight = (~self_routed | rightly_chosen | (not model.config.cascade)).float()
    weight = weight / weight.sum().clamp(min=1)
    groups = [
        ((owners == system) | (not model.config.cascade)).nonzero()[:, 0]
        for owners, system in zip(batch.bar_system, true_system, strict=True)
    ]
    bar_logits = logits(
        model.bar_head, [bars[group] for bars, group in zip(batch.bars, groups, strict=True)], BAR_PATCH
    )
    bar_loss = []
    for own, group, bar, previous in zip(bar_logits, groups, true_bar, previous_bar, strict=True):
        prior = model.bar_transition_prior(group, previous) if model.config.priors else 0
        bar_loss.append(F.cross_entropy(own + prior, bar - group[0]))

    true_boxes = [bars[bar][None] for bars, bar in zip(batch.bars, true_bar, strict=True)]
    places = model.note_head(patches(features, true_boxes, NOTE_PATCH), audio)
    note_loss = (places - batch.place).square().mean(dim=1)
    return torch.stack(
        [system_loss.mean(), (weight * torch.stack(bar_loss)).sum(), (weight * note_loss).sum()]
    )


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
