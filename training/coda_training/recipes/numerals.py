"""The recipe for the numerals network."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from rich.progress import Progress
from torch import Tensor

from coda_runtime.errors import file_error
from coda_runtime.files.settings import require_positive
from coda_training.augmentation.lettering import TEXT_FONTS, Lettering
from coda_training.data.corpus import load_piece, piece_folders
from coda_training.data.lite.staff_examples import StaffExample
from coda_training.data.numerals import NumeralBatch, numeral_batch, plain_staves
from coda_training.models.numerals import NumeralsConfig, NumeralsNetwork
from coda_training.recipes.feeding import moved
from coda_training.recipes.loop import Run
from coda_training.recipes.machine import Machine
from coda_training.recipes.muon_recipe import MuonRecipe, MuonSettings, first_model


@dataclass(frozen=True)
class NumeralsSettings(MuonSettings):
    steps: int = 3000
    learning_rate: float = 8e-3
    bands: int = 12  # in a step, over all processes
    most_pieces: int = 40  # of each folder, evenly spread
    fonts: tuple[str, ...] = TEXT_FONTS  # patterns in /usr/share/fonts
    model: NumeralsConfig = NumeralsConfig()  # noqa: RUF009

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "bands", "most_pieces")


@dataclass(frozen=True)
class NumeralsData:
    settings: NumeralsSettings
    staves: list[StaffExample]

    def draw(self, rng: np.random.Generator, processes: int = 1) -> NumeralBatch:
        chosen = rng.integers(len(self.staves), size=self.settings.bands // processes)
        return numeral_batch([self.staves[index] for index in chosen], Lettering(self.settings.fonts), rng)

    def batch(self, machine: Machine, step: int) -> NumeralBatch:
        return self.draw(np.random.default_rng([self.settings.seed, step, machine.rank]), machine.processes)


class NumeralsRecipe(MuonRecipe):
    def __init__(
        self, model: NumeralsNetwork, train: NumeralsData, valid: NumeralsData, machine: Machine
    ) -> None:
        model.to(memory_format=torch.channels_last)
        super().__init__(model, partial(train.batch, machine), train.settings)
        self._device, rng = torch.device(machine.device), np.random.default_rng(0)
        self._validation = [valid.draw(rng) for _ in range(train.settings.validation_batches)]

    def forward(self, batch: NumeralBatch, step: int) -> tuple[Tensor, dict[str, Tensor]]:
        loss = F.binary_cross_entropy_with_logits(
            self.model(batch.ink).float(), batch.targets, reduction="sum"
        )
        loss = loss / (16 * len(batch.ink))
        return loss, {"glyphs": loss}

    def validate(self) -> dict[str, float]:
        """The F-measure over the cells whose target is 0 or 1."""
        batches = [moved(batch, self._device) for batch in self._validation]
        found = torch.cat([self.model(batch.ink) for batch in batches]) > 0
        targets = torch.cat([batch.targets for batch in batches])
        hits, errors = found[targets == 1].sum(), (found != targets)[targets % 1 == 0].sum()
        return {"score": float(2 * hits / (2 * hits + errors).clamp(min=1))}


def train_numerals(
    corpus: Path,
    extra: list[Path],
    folder: Path,
    settings: NumeralsSettings,
    machine: Machine,
    progress: Progress,
) -> None:
    machine.require_even_shares(bands=settings.bands)
    model, settings = first_model("numerals", settings)
    run = Run(folder, settings, machine)

    def load(*sets: Path) -> NumeralsData:
        folders = [each[:: -(-len(each) // settings.most_pieces)] for each in map(piece_folders, sets)]
        shown = progress.track([piece for each in folders for piece in each], description="Cutting staves")
        if not (staves := [staff for piece in shown for staff in plain_staves(load_piece(piece))]):
            raise file_error(sets[0], "has no staves without a time signature")
        return NumeralsData(settings, staves)

    run.train(
        NumeralsRecipe(model, load(corpus / "train", *extra), load(corpus / "valid"), machine), progress
    )
