"""The paper's recipe: one phase routed by the truth, then one with scheduled sampling."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from rich.progress import Progress
from torch import Tensor, nn

from coda_runtime.errors import blaming, file_error
from coda_runtime.files.writing import replacing
from coda_training.augmentation.rooms import load_rooms
from coda_training.checkpoint import load_checkpoint, read_header
from coda_training.data.paper.pieces import PaperPiece
from coda_training.data.paper.samples import PaperBatch, Sampler, collate
from coda_training.data.paper.splits import load_paper_piece, piece_paths
from coda_training.models.paper.model import FRONT_END, Paper
from coda_training.recipes.loop import BEST, Run
from coda_training.recipes.machine import Machine
from coda_training.recipes.paper.losses import TASKS, cascade_losses, weighted_total
from coda_training.recipes.paper.settings import PaperSettings
from coda_training.recipes.paper.validation import streamed_hits
from coda_training.recipes.recipe import Recipe

FINAL_RATE = 0.01  # of the first, at the end of the cosine


@dataclass(frozen=True)
class PaperBatches:
    """Every valid frame of every piece is a sample, once in each epoch."""

    pieces: list[PaperPiece]
    samples: np.ndarray  # [sample, (piece, frame)]
    sampler: Sampler
    batch: int
    seed: tuple[int, ...]
    machine: Machine

    @property
    def steps_in_epoch(self) -> int:
        return len(self.samples) // self.batch

    def __call__(self, step: int) -> PaperBatch:
        epoch, place = divmod(step, self.steps_in_epoch)
        chosen = _shuffled(len(self.samples), (*self.seed, epoch))[place * self.batch :][: self.batch]
        samples = []
        for index in chosen[self.machine.rank :: self.machine.processes]:
            piece, frame = self.samples[index].tolist()
            samples.append(
                self.sampler(self.pieces[piece], frame, np.random.default_rng([*self.seed, epoch, index + 1]))
            )
        return collate(samples)


@lru_cache(maxsize=1)
def _shuffled(count: int, seed: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(seed).permutation(count)


class PaperRecipe(Recipe):
    model: Paper

    def __init__(
        self, settings: PaperSettings, phase: int, batches: PaperBatches, valid: list[PaperPiece]
    ) -> None:
        self._settings, self._valid = settings, valid
        self._phase, self._self_routes = (settings.phase1, settings.phase2)[phase - 1], phase == 2
        self._epoch_steps = batches.steps_in_epoch
        steps, validate_every = (
            self._epoch_steps * n for n in (self._phase.epochs, settings.epochs_per_validation)
        )
        torch.manual_seed(settings.seed)
        super().__init__(Paper(settings.model), batches, steps, validate_every)
        self.log_variances = nn.Parameter(torch.zeros(len(TASKS)))

    def start_from(self, checkpoint: Path) -> None:
        self.model.load_state_dict(load_checkpoint(checkpoint).state_dict())
        learned = read_header(checkpoint)["training"]["validation"]
        self.log_variances.data = torch.tensor([learned[f"log_variance_{task}"] for task in TASKS])

    def optimisers(self) -> list[torch.optim.Optimizer]:
        decayed = {
            name for name, weight in self.named_parameters() if weight.ndim > 1 and "A_log" not in name
        }
        groups = [
            {
                "params": [w for name, w in self.named_parameters() if (name in decayed) == decays],
                "weight_decay": decay,
            }
            for decays, decay in ((True, self._settings.weight_decay), (False, 0.0))
        ]
        return [torch.optim.AdamW(groups, self._phase.learning_rate, fused=True)]

    def learning_rate(self, step: int) -> float:
        cosine = (1 + math.cos(math.pi * (step // self._epoch_steps) / self._phase.epochs)) / 2
        return self._phase.learning_rate * (FINAL_RATE + (1 - FINAL_RATE) * cosine)

    def forward(self, batch: PaperBatch, step: int) -> tuple[Tensor, dict[str, Tensor]]:
        chance = self._self_routes * self._settings.scheduled_sampling.chance_in(step // self._epoch_steps)
        losses = cascade_losses(
            self.model, batch, torch.rand(len(batch.page), device=batch.page.device) < chance
        )
        return weighted_total(losses, self.log_variances), dict(zip(TASKS, losses, strict=True))

    def clip_gradients(self) -> Tensor:
        return nn.utils.clip_grad_norm_(self.parameters(), 1.0)

    def validate(self) -> dict[str, float]:
        system, bar = np.mean(
            [hit for piece in self._valid for hit in streamed_hits(self.model, piece)], axis=0
        ).tolist()
        learned = zip(TASKS, self.log_variances.tolist(), strict=True)
        return {"score": bar, "system": system} | {f"log_variance_{task}": value for task, value in learned}


def train_paper(
    data: Path, folder: Path, settings: PaperSettings, machine: Machine, progress: Progress
) -> None:
    machine.require_even_shares(batch=settings.batch)
    runs = [Run(folder / f"phase{phase}", settings, machine) for phase in (1, 2)]
    paths = {
        "train": piece_paths(data, "train"),
        "valid": piece_paths(data, "valid")[: settings.validation_pieces],
    }
    room_folder = settings.augmentation.room_folder
    rooms = load_rooms(Path(room_folder), FRONT_END.rate) if room_folder else []
    train, valid = (
        [
            load_paper_piece(path, settings.soundfont, folder / "audio" / split)
            for path in progress.track(paths[split], description=f"Loading {split} pieces")
        ]
        for split in paths
    )
    samples = np.array(
        [(i, frame) for i, piece in enumerate(train) for frame in np.flatnonzero(piece.frames["valid"])]
    )
    if len(samples) < settings.batch:
        raise file_error(data, f"has {len(samples)} frames to train on, fewer than one batch")
    sampler = Sampler(
        settings.augmentation, math.ceil(settings.clip_seconds * FRONT_END.frames_per_second), rooms
    )

    for phase, run in enumerate(runs, 1):
        batches = PaperBatches(train, samples, sampler, settings.batch, (settings.seed, phase), machine)
        recipe = PaperRecipe(settings, phase, batches, valid)
        if phase == 2 and machine.leads:  # the other processes get its weights when training starts
            recipe.start_from(folder / "phase1" / BEST)
        run.train(recipe, progress, f"Phase {phase}")
    if machine.leads:
        with blaming(folder, "read"), replacing(folder / BEST) as draft:
            draft.write_bytes((folder / "phase2" / BEST).read_bytes())
