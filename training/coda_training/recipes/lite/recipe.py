"""The recipe for `lite`. Each step teaches the reader some staves and the listener some clips."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from rich.progress import Progress
from torch import Tensor, nn

from coda_runtime.errors import file_error
from coda_runtime.settings import require_positive
from coda_training.data.corpus import load_piece, piece_folders
from coda_training.data.fluidsynth import training_soundfont
from coda_training.data.lite.clip_batches import ClipBatch, clip_batch
from coda_training.data.lite.staff_batches import StaffBatch, staff_batch
from coda_training.data.lite.staff_examples import StaffExample, staff_examples
from coda_training.data.pianos import Piano, modelled_piano, sampled_piano
from coda_training.models.lite.listener import MAMBA_LAYERS
from coda_training.models.lite.model import Lite, LiteConfig
from coda_training.recipes.lite.losses import hearing_losses, hearing_score, reading_losses, reading_score
from coda_training.recipes.lite.muon import Muon
from coda_training.recipes.loop import Run
from coda_training.recipes.machine import Machine
from coda_training.recipes.recipe import Recipe

WARM_UP_STEPS = 100
DECAY_SHARE = 0.6  # of the steps, over which the learning rate falls to zero
SMALLEST_MUON_SIDE = 16  # narrower matrices are heads and gates, which AdamW trains
MODELLED_PIANO_SHARE = 0.25  # of clips, when there are sampled pianos too


@dataclass(frozen=True)
class LiteSettings:
    seed: int = 0
    steps: int = 8000
    validate_every: int = 250
    validation_batches: int = 24
    staves: int = 8  # in a step, over all processes
    clips: int = 6
    learning_rate: float = 4e-3
    weight_decay: float = 0.03
    soundfonts: tuple[str, ...] = ("FluidR3_GM.sf2", "MuseScore_General_Full.sf2")
    modelled_pianos: int = 4
    model: LiteConfig = LiteConfig()  # noqa: RUF009

    def __post_init__(self) -> None:
        require_positive(
            self, "steps", "validate_every", "validation_batches", "staves", "clips", "learning_rate"
        )
        if min(self.seed, self.modelled_pianos, self.weight_decay) < 0:
            raise ValueError('"seed", "modelled_pianos" and "weight_decay" cannot be negative')
        if not self.soundfonts and not self.modelled_pianos:
            raise ValueError('there is no piano: set "soundfonts" or "modelled_pianos"')


@dataclass(frozen=True)
class LiteData:
    """One split of a corpus, and the pianos that play it."""

    settings: LiteSettings
    staves: list[StaffExample]
    pieces: list[np.ndarray]  # struck notes
    pianos: list[Piano]  # a piano is listed more often to be played more often

    def draw(self, rng: np.random.Generator, processes: int = 1) -> tuple[StaffBatch, ClipBatch]:
        settings = self.settings
        staves = [self.staves[i] for i in rng.integers(len(self.staves), size=settings.staves // processes)]
        weights = np.sqrt([len(notes) for notes in self.pieces])  # long pieces count more, but not fully
        chosen = rng.choice(len(weights), settings.clips // processes, p=weights / weights.sum())
        return (
            staff_batch(staves, settings.model.strips, rng),
            clip_batch([self.pieces[i] for i in chosen], self.pianos, settings.model.front_end, rng),
        )

    def batch(self, machine: Machine, step: int) -> tuple[StaffBatch, ClipBatch]:
        return self.draw(np.random.default_rng([self.settings.seed, step, machine.rank]), machine.processes)


def load_data(
    corpus: Path, extra: list[Path], settings: LiteSettings, progress: Progress
) -> tuple[LiteData, LiteData]:
    """The train split with the `extra` folders of pieces, and the valid split. No other split is opened."""
    folders = {split: piece_folders(corpus / split) for split in ("train", "valid")}
    folders["train"] += [folder for pieces in extra for folder in piece_folders(pieces)]
    pianos = _pianos(settings, progress)

    def load(split: str) -> LiteData:
        pieces = [load_piece(folder) for folder in folders[split]]
        shown = progress.track(pieces, description=f"Cutting {split} staves")
        staves = [staff for piece in shown for staff in staff_examples(piece, settings.model.strips)]
        if not staves:
            raise file_error(corpus / split, "has no staves with notes in a treble or bass clef")
        return LiteData(settings, staves, [p.struck_notes() for p in pieces if len(p.heads)], pianos)

    return load("train"), load("valid")


def _pianos(settings: LiteSettings, progress: Progress) -> list[Piano]:
    rate, rng = settings.model.front_end.rate, np.random.default_rng(settings.seed)
    soundfonts = [training_soundfont(name) for name in settings.soundfonts]
    sampled = [
        sampled_piano(font, rate) for font in progress.track(soundfonts, description="Sampling pianos")
    ]
    modelled = [modelled_piano(rate, rng) for _ in range(settings.modelled_pianos)]
    copies = round(len(modelled) * (1 / MODELLED_PIANO_SHARE - 1) / max(len(sampled), 1))
    return sampled * max(copies, 1) + modelled


class LiteRecipe(Recipe):
    model: Lite
    carried: Tensor

    def __init__(self, settings: LiteSettings, train: LiteData, valid: LiteData, machine: Machine) -> None:
        torch.manual_seed(settings.seed)
        super().__init__(
            Lite(settings.model), partial(train.batch, machine), settings.steps, settings.validate_every
        )
        self.settings = settings
        rng = np.random.default_rng(0)
        self._validation = [valid.draw(rng) for _ in range(settings.validation_batches)]
        # Clips last three seconds and performances hours. Starting each clip from the Mamba state in
        # which an earlier one ended keeps the state of a long stream familiar.
        ssm = self.model.listener.initial_state()["ssm0"]
        self.carried = nn.Buffer(ssm.repeat(MAMBA_LAYERS, settings.clips // machine.processes, 1, 1))

    def optimisers(self) -> list[torch.optim.Optimizer]:
        matrices: list[Tensor] = []
        others: list[Tensor] = []
        for name, weight in self.model.named_parameters():
            is_matrix = name.endswith("weight") and weight.ndim > 1
            wide = is_matrix and min(weight.flatten(1).shape) >= SMALLEST_MUON_SIDE
            (matrices if wide else others).append(weight)
        rate = self.settings.learning_rate
        return [
            Muon(matrices, rate, self.settings.weight_decay),
            torch.optim.AdamW(others, rate, weight_decay=0),
        ]

    def learning_rate(self, step: int) -> float:
        falling = (1 - step / self.steps) / DECAY_SHARE
        return self.settings.learning_rate * min((step + 1) / WARM_UP_STEPS, 1, falling)

    def forward(self, batch: tuple[StaffBatch, ClipBatch], step: int) -> tuple[Tensor, dict[str, Tensor]]:
        staves, clips = batch
        playing = (clips.note[:, 0] >= 0)[:, None, None]
        reading = self.model.reader(staves.strips)
        hearing, ssm = self.model.listener(clips.spectra, self.carried * playing)
        self.carried = ssm.detach().nan_to_num(0, 0, 0)
        with torch.autocast(playing.device.type, enabled=False):
            losses = reading_losses(reading, staves) | hearing_losses(hearing, clips)
        return torch.stack(list(losses.values())).sum(), losses

    def clip_gradients(self) -> Tensor:
        halves = (self.model.reader, self.model.listener)
        return torch.stack([nn.utils.clip_grad_norm_(half.parameters(), 2.0) for half in halves]).sum()

    def validate(self) -> dict[str, float]:
        reader, listener = self.model.reader, self.model.listener
        device, scores = listener.register.device, []
        for staves, clips in self._validation:
            staves, clips = (
                StaffBatch(*(x.to(device) for x in staves)),
                ClipBatch(*(x.to(device) for x in clips)),
            )
            hearing, _ = listener(clips.spectra)
            struck = reader.struck(reader(staves.strips))
            scores.append((reading_score(struck, staves).item(), hearing_score(hearing, clips).item()))
        reading, heard = np.mean(scores, axis=0).tolist()
        return {"score": reading * heard, "reading": reading, "hearing": heard}


def train_lite(
    corpus: Path,
    extra: list[Path],
    folder: Path,
    settings: LiteSettings,
    machine: Machine,
    progress: Progress,
) -> None:
    machine.require_even_shares(staves=settings.staves, clips=settings.clips)
    run = Run(folder, settings, machine)
    run.train(LiteRecipe(settings, *load_data(corpus, extra, settings, progress), machine), progress)
