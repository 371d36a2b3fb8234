"""The recipe for the layout network."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from rich.progress import Progress
from torch import Tensor, nn

from coda_runtime.errors import file_error
from coda_runtime.files.settings import require_positive
from coda_runtime.sheet.finder.maps import AT_BAR_LINES, MAPS, MARKS
from coda_training.augmentation.lettering import TEXT_FONTS, Lettering
from coda_training.data.corpus import piece_folders
from coda_training.data.layout.crops import UNKNOWN, CropBatch, crop_batch
from coda_training.data.layout.pages import TruePage, true_pages
from coda_training.models.layout import LayoutConfig, LayoutNetwork
from coda_training.recipes.feeding import moved
from coda_training.recipes.loop import Run
from coda_training.recipes.machine import Machine
from coda_training.recipes.muon_recipe import MuonRecipe, MuonSettings, first_model

# Of each map's mean loss over the cells where it is known. Those that are nearly all 0 need more.
WEIGHTS = {
    "staff": 2,
    "joined": 0.6,
    "space": 0.3,
    "upside_down": 1,
    "notes": 0.2,
    "bar_line": 8,
    "opens_ending": 5,
}
WEIGHTS |= dict.fromkeys(AT_BAR_LINES, 0.5) | dict.fromkeys(MARKS, 30)
EXTRA_SHARE = 0.6  # of the crops, as a corpus has only piano music


@dataclass(frozen=True)
class LayoutSettings(MuonSettings):
    steps: int = 9000
    crops: int = 8  # in a step, over all processes
    fonts: tuple[str, ...] = TEXT_FONTS  # patterns in /usr/share/fonts
    model: LayoutConfig = LayoutConfig()  # noqa: RUF009

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "crops")


@dataclass(frozen=True)
class LayoutData:
    settings: LayoutSettings
    corpus: list[TruePage]
    extra: list[TruePage]

    def draw(self, rng: np.random.Generator, processes: int = 1) -> CropBatch:
        count = self.settings.crops // processes
        sources = [
            self.extra if self.extra and rng.random() < EXTRA_SHARE else self.corpus for _ in range(count)
        ]
        return crop_batch(
            [each[rng.integers(len(each))] for each in sources], Lettering(self.settings.fonts), rng
        )

    def batch(self, machine: Machine, step: int) -> CropBatch:
        return self.draw(np.random.default_rng([self.settings.seed, step, machine.rank]), machine.processes)


class LayoutRecipe(MuonRecipe):
    weights: Tensor

    def __init__(self, model: LayoutNetwork, train: LayoutData, valid: LayoutData, machine: Machine) -> None:
        settings, rng = train.settings, np.random.default_rng(0)
        model.to(memory_format=torch.channels_last)
        super().__init__(model, partial(train.batch, machine), settings)
        self.weights = nn.Buffer(torch.tensor([WEIGHTS[name] for name in MAPS]), persistent=False)
        self._validation = [valid.draw(rng) for _ in range(settings.validation_batches)]

    def forward(self, batch: CropBatch, step: int) -> tuple[Tensor, dict[str, Tensor]]:
        found, targets, space = self.model(batch.ink).float().contiguous(), batch.targets, MAPS.index("space")
        losses = F.binary_cross_entropy_with_logits(found, targets, reduction="none")
        losses[:, space] = (found[:, space] - targets[:, space]).abs()
        known = targets != UNKNOWN
        means = (losses * known).sum(dim=(0, 2, 3)) / (known.sum(dim=(0, 2, 3)) + 10)
        return means @ self.weights, dict(zip(MAPS, means.detach(), strict=True))

    def validate(self) -> dict[str, float]:
        """Each map's F-measure, over the cells whose target is 0 or 1."""
        batches = [moved(batch, self.weights.device) for batch in self._validation]
        found = torch.cat([self.model(batch.ink) for batch in batches]) > 0
        targets = torch.cat([batch.targets for batch in batches])
        hits, misses, false = (
            each.sum(dim=(0, 2, 3))
            for each in (found & (targets == 1), ~found & (targets == 1), found & (targets == 0))
        )
        measures = dict(
            zip(MAPS, (2 * hits / (2 * hits + misses + false).clamp(min=1)).tolist(), strict=True)
        )
        del measures["space"]
        return {"score": float(np.mean(list(measures.values()))), **measures}


def train_layout(
    corpus: Path,
    extra: list[Path],
    folder: Path,
    settings: LayoutSettings,
    machine: Machine,
    progress: Progress,
) -> None:
    machine.require_even_shares(crops=settings.crops)
    model, settings = first_model("layout", settings)
    run = Run(folder, settings, machine)

    def load(pieces: Path) -> list[TruePage]:
        shown = progress.track(piece_folders(pieces), description=f"Reading {pieces.name}")
        if not (pages := [page for piece in shown for page in true_pages(piece)]):
            raise file_error(pieces, "has no page whose staves all have five lines")
        return pages

    train = LayoutData(settings, load(corpus / "train"), [page for pieces in extra for page in load(pieces)])
    run.train(LayoutRecipe(model, train, LayoutData(settings, load(corpus / "valid"), []), machine), progress)
