"""Two ways to score a batch's samples: with the whole network, or with its narrow form."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from coda_training.data.paper.candidates import Candidates
from coda_training.data.paper.fast.batches import FastBatch
from coda_training.models.paper.backbone import Stem
from coda_training.models.paper.blocks import CHANNELS
from coda_training.models.paper.heads import BAR_PATCH, NOTE_PATCH, SYSTEM_PATCH
from coda_training.models.paper.model import PageScores, Paper
from coda_training.models.paper.narrow import NarrowHeads, deaf_features, patches_of

MIDDLE_ROWS = slice(2, 4)  # of a note's patch


class Scored(NamedTuple):
    scores: PageScores  # with the note in the true bar alone
    cells: Tensor  # [sample, cell of the feature map]: logits of its being played
    across_loss: Tensor | float = 0.0  # of how far across its bar each cell of a patch says that it lies


class WholeScorer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.cell = nn.Linear(CHANNELS, 1)

    def forward(self, model: Paper, stem: Stem, hidden: Tensor, batch: FastBatch) -> Scored:
        clips, samples = batch.frames.shape
        clip = torch.arange(clips * samples, device=hidden.device) // samples
        audio = model.conditioning_network.at(hidden, clip, batch.frames.flatten())
        shared = Stem(*(part[:, None].expand(-1, samples, -1, -1, -1).flatten(0, 1) for part in stem))
        features = model.backbone(shared, audio.z)
        scores = model.score(features, audio, batch.systems.boxes, batch.bars.boxes, batch.bars.true_boxes())
        return Scored(scores, self.cell(features.movedim(1, -1)).float().flatten(1))


class NarrowScorer(nn.Module):
    """Each box is cut once for all of a clip's samples. So its shapes vary, and it is not compiled."""

    def __init__(self, heads: NarrowHeads) -> None:
        super().__init__()
        self.heads, self.query, self.across = heads, nn.Linear(CHANNELS, CHANNELS), nn.Linear(CHANNELS, 1)

    def forward(self, model: Paper, stem: Stem, hidden: Tensor, batch: FastBatch) -> Scored:
        features, clip = deaf_features(model, stem), torch.arange(len(batch.frames), device=hidden.device)
        z = model.conditioning_network.z_enc(hidden[clip[:, None], batch.frames])
        cells = (self.query(z) / CHANNELS**0.5) @ features.flatten(2)
        scores, across_loss = self._in_boxes(features, z, batch.systems, batch.bars)
        return Scored(scores, cells.float().flatten(0, 1), across_loss)

    def _in_boxes(
        self, features: Tensor, z: Tensor, systems: Candidates, bars: Candidates
    ) -> tuple[PageScores, Tensor]:
        pages, errors, samples = [], [], z.shape[1]
        # A head's mean over a patch can give a place only if the patch's cells know their own.
        across = (torch.arange(NOTE_PATCH[1], device=z.device) + 0.5) / NOTE_PATCH[1]
        for clip, (page, heard) in enumerate(zip(features.unbind(), z.unbind(), strict=True)):
            own_systems, own_bars = (
                Candidates(*(part.narrow(0, clip * samples, samples) for part in each))
                for each in (systems, bars)
            )
            boxes, which = _distinct(own_systems)
            every_system = self.heads.system(patches_of(page, boxes, SYSTEM_PATCH)[None], heard[None])[0]
            system_logits = every_system.gather(1, which)
            boxes, which = _distinct(own_bars)
            rivals = patches_of(page, boxes, BAR_PATCH).index_select(0, which.flatten())
            bar_logits = self.heads.bar(rivals.unflatten(0, which.shape), heard[:, None])[:, 0]
            played, which = which.gather(1, own_bars.true[:, None])[:, 0].unique(return_inverse=True)
            patches = patches_of(page, boxes[played], NOTE_PATCH)
            places = self.heads.note(patches.index_select(0, which)[:, None], heard[:, None])[:, 0]
            pages.append((system_logits, bar_logits, places))
            errors.append((self.across(patches)[:, MIDDLE_ROWS, :, 0] + 0.5 - across).abs().mean())
        return PageScores(*map(torch.cat, zip(*pages, strict=True))), torch.stack(errors).mean()


Scorer = WholeScorer | NarrowScorer


def _distinct(candidates: Candidates) -> tuple[Tensor, Tensor]:
    """Of one page: the boxes that compete in any sample, and which of them each candidate is."""
    present = candidates.present
    numbers, found = candidates.numbers[present].unique(return_inverse=True)
    boxes = candidates.boxes.new_empty(len(numbers), 4).index_copy_(0, found, candidates.boxes[present])
    return boxes, torch.zeros_like(candidates.numbers).masked_scatter_(present, found)
