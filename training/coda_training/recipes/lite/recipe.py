"""The recipe for `lite`. Each step teaches the page encoder some staves and the audio encoder some clips."""

import math
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import torch
from rich.progress import Progress
from torch import Tensor, nn

from coda_training.data.lite.staff_batches import StaffBatch
from coda_training.models.lite.audio_encoder import MAMBA_LAYERS
from coda_training.models.lite.model import Lite
from coda_training.recipes.feeding import moved
from coda_training.recipes.lite.audio_losses import ACCOMPANIED, ALONE, audio_losses, audio_score
from coda_training.recipes.lite.data import Batch, LiteData, load_data
from coda_training.recipes.lite.page_losses import page_losses, page_scores
from coda_training.recipes.lite.settings import LiteSettings
from coda_training.recipes.loop import Run
from coda_training.recipes.machine import Machine
from coda_training.recipes.muon_recipe import MuonRecipe, first_model


class LiteRecipe(MuonRecipe):
    model: Lite
    carried: Tensor

    def __init__(self, model: Lite, train: LiteData, valid: LiteData, machine: Machine) -> None:
        settings = train.settings
        super().__init__(model, partial(train.batch, machine), settings)
        model.page_encoder.requires_grad_(settings.staves > 0)
        model.audio_encoder.requires_grad_(settings.clips > 0)
        rng = np.random.default_rng(0)
        self._validation = [valid.draw(rng) for _ in range(settings.validation_batches)]
        # Clips last three seconds and performances hours. Starting each clip from the Mamba state in
        # which an earlier one ended keeps the state of a long stream familiar.
        ssm = self.model.audio_encoder.initial_state()["ssm0"]
        self.carried = nn.Buffer(ssm.repeat(MAMBA_LAYERS, settings.clips // machine.processes, 1, 1))

    def forward(self, batch: Batch, step: int) -> tuple[Tensor, dict[str, Tensor]]:
        losses: dict[str, Tensor] = {}
        in_float32 = partial(torch.autocast, self.carried.device.type, enabled=False)
        for part in batch:
            if isinstance(part, StaffBatch):
                encoding = self.model.page_encoder(part.strips)
                with in_float32():
                    losses |= page_losses(encoding, part)
            else:
                goes_on = (part.event[ALONE, :, 0] >= 0) | ((part.talk[:, 0] > 0) & (step % 2 > 0))
                encoding, ssm = self.model.audio_encoder(part.spectra, self.carried * goes_on[:, None, None])
                self.carried = ssm.detach().nan_to_num(0, 0, 0)
                with in_float32():
                    losses |= audio_losses(encoding, part)
        return torch.stack(list(losses.values())).sum(), losses

    def independent_parts(self, batch: Batch) -> list[Batch]:
        return [(part,) for part in batch]

    def clip_gradients(self) -> Tensor:
        halves = (self.model.page_encoder, self.model.audio_encoder)
        norms = [nn.utils.clip_grad_norm_(half.parameters(), 2.0) for half in halves]
        return norms[0] + norms[1]

    def validate(self) -> dict[str, float]:
        page_encoder, audio_encoder = self.model.page_encoder, self.model.audio_encoder
        scores = defaultdict(list)
        for batch in self._validation:
            for part in moved(batch, self.carried.device):
                if isinstance(part, StaffBatch):
                    for name, score in page_scores(page_encoder(part.strips), part).items():
                        scores[name].append(score.item())
                else:
                    encoding, _ = audio_encoder(part.spectra)
                    for name, reading in (("hearing", ALONE), ("accompanied", ACCOMPANIED)):
                        scores[name].append(audio_score(encoding, part, reading).item())
        means = {name: float(np.mean(each)) for name, each in scores.items()}
        return {"score": math.prod(means.get(name, 1) for name in ("reading", "values", "hearing")), **means}


def train_lite(
    corpus: Path,
    extra: list[Path],
    folder: Path,
    settings: LiteSettings,
    machine: Machine,
    progress: Progress,
) -> None:
    machine.require_even_shares(staves=settings.staves, clips=settings.clips)
    model, settings = first_model("lite", settings)
    run = Run(folder, settings, machine)
    run.train(LiteRecipe(model, *load_data(corpus, extra, settings, progress), machine), progress)
