"""The fast recipe: several samples for each clip and page, with all data on the device."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.progress import Progress
from torch import Tensor, nn

from coda_runtime.cores import in_threads, usable_cores
from coda_runtime.errors import file_error
from coda_training.data.fluidsynth import training_soundfont
from coda_training.data.paper.fast.batches import DevicePages, FastBatch
from coda_training.data.paper.fast.clips import Clips, Pianist
from coda_training.data.paper.fast.prepared import prepared_piano, prepared_tables
from coda_training.data.paper.fast.tables import Tables, joined
from coda_training.data.pianos import Piano, modelled_piano, sampled_piano
from coda_training.data.recorded_pianos import recorded_piano
from coda_training.models.paper.encoder import LAYERS
from coda_training.models.paper.model import FRONT_END, Paper
from coda_training.models.paper.narrow import NarrowHeads
from coda_training.recipes.feeding import made_ahead, moved
from coda_training.recipes.loop import Run
from coda_training.recipes.machine import Machine
from coda_training.recipes.muon_recipe import MuonRecipe, first_model
from coda_training.recipes.paper.fast.learner import LOSSES, MEASURES, Aids, begin_gently, fast_losses
from coda_training.recipes.paper.fast.scorers import NarrowScorer, Scorer, WholeScorer
from coda_training.recipes.paper.fast.settings import FastSettings

PREPARED = "prepared"  # in the run's folder
ROUND = 8  # steps, whose fresh clips a worker plays in one go
SAMPLED_COPIES = 3  # a sampled piano plays so much more often than a modelled one
GPU_OPTIONS: dict[str, Any] = {"triton.cudagraphs": True, "force_layout_optimization": True}


class FastRecipe(MuonRecipe):
    model: Paper
    carried: Tensor

    def __init__(
        self,
        model: Paper,
        scorer: Scorer,
        settings: FastSettings,
        train: Tables,
        valid: Tables,
        pianos: list[Piano],
        machine: Machine,
    ) -> None:
        pianist, device = Pianist(train, pianos, settings.clip_frames), torch.device(machine.device)

        def play_round(number: int) -> Clips:
            rng = np.random.default_rng([settings.seed, number, machine.rank])
            return pianist.play(ROUND * settings.fresh_clips, rng)

        super().__init__(model, play_round, settings)
        self.scorer, self.aids, self.save_every = scorer, Aids(), settings.validate_every
        self._settings, self._machine, self._clips = settings, machine, settings.clips // machine.processes
        self._pages = DevicePages(train, model.config.cascade, device)
        self._validation = self._validation_batches(valid, pianos, device) if machine.leads else []
        self._losses: Callable[..., tuple[Tensor, Tensor, Tensor]] = fast_losses
        if settings.compiled and not settings.narrow:
            options = GPU_OPTIONS if machine.on_gpu else None
            self._losses = torch.compile(fast_losses, fullgraph=True, dynamic=False, options=options)
        # Clips last seconds and performances hours, so every other clip goes on from the state of an earlier.
        ssm = model.conditioning_network.initial_state()["ssm0"]
        self.carried = nn.Buffer(ssm.repeat(LAYERS, self._clips + settings.pageless_clips, 1, 1))

    def feed(self, steps: range, machine: Machine) -> Iterator[FastBatch]:
        """From a ring of the latest rounds' clips. What it holds depends on the step alone."""
        if not steps:
            return
        settings, kept = self._settings, -(-self._settings.kept_steps // ROUND)
        numbers = range(steps.start // ROUND, steps[-1] // ROUND + kept)
        ring = None
        for number, fresh in zip(numbers, made_ahead(self.batches, numbers, machine), strict=True):
            ring = ring or [part.new_empty(kept, *part.shape) for part in fresh]
            for place, part in zip(ring, fresh, strict=True):
                place[number % kept] = part
            clips, first = Clips(*(place.flatten(0, 1) for place in ring)), (number + 1 - kept) * ROUND
            for step in range(max(first, steps.start), min(first + ROUND, steps.stop)):
                seed = np.random.SeedSequence([settings.seed, step, machine.rank, 1]).generate_state(1)[0]
                yield self._pages.batch(
                    clips, self._clips, settings.samples, int(seed), settings.pageless_clips
                )

    def forward(self, batch: FastBatch, step: int) -> tuple[Tensor, dict[str, Tensor]]:
        losses, measures, ssm = self._losses(self.model, self.scorer, self.aids, batch, self.carried)
        self.carried = ssm.nan_to_num(0, 0, 0)
        self.carried[:, 1::2] = 0
        weights = self._settings.losses
        fading = float(np.interp(step / self.steps, [0, 0.5], [1, weights.last_share]))
        factors = [1, 1, weights.note, 1, weights.cell, fading * weights.heard, fading * weights.printed]
        total = (losses * moved(torch.tensor(factors), losses.device)).sum()
        return total, dict(zip(LOSSES + MEASURES, torch.cat([losses, measures]), strict=True))

    def validate(self) -> dict[str, float]:
        """Single frames of the valid split, played as in training, without priors."""
        if isinstance(self.scorer, NarrowScorer):
            self.scorer.heads.write_to(self.model)  # which is saved next
        parts = (self.model, self.scorer, self.aids)
        with self._machine.autocast():
            start = torch.zeros_like(self.carried[:, : self._clips])
            each = [fast_losses(*parts, batch, start)[1] for batch in self._validation]
        means = torch.stack(each).mean(dim=0)
        return {"score": means.prod().item()} | dict(zip(MEASURES, means.tolist(), strict=True))

    def _validation_batches(
        self, valid: Tables, pianos: list[Piano], device: torch.device
    ) -> list[FastBatch]:
        settings, pages = self._settings, DevicePages(valid, self.model.config.cascade, device)
        pianist, seeds = Pianist(valid, pianos, settings.clip_frames), range(settings.validation_batches)
        played = made_ahead(
            lambda seed: pianist.play(self._clips, np.random.default_rng(seed)), seeds, self._machine
        )
        return [pages.batch(clips, self._clips, settings.samples, seed) for seed, clips in enumerate(played)]


def train_fast(
    corpus: Path,
    extra: list[Path],
    folder: Path,
    settings: FastSettings,
    machine: Machine,
    progress: Progress,
) -> None:
    machine.require_even_shares(clips=settings.clips)
    model, settings = first_model("paper", settings)
    model.config = replace(model.config, knows_page=True)
    if not settings.start_from:
        begin_gently(model)
    scorer, run = _scorer(model, settings), Run(folder, settings, machine)
    sources = list(enumerate([corpus / "valid", corpus / "train", *extra]))

    def tables(source: tuple[int, Path]) -> Tables:
        number, pieces = source
        return prepared_tables(pieces, folder / PREPARED / f"{number}-{pieces.name}.npz", progress)

    valid, *train = in_threads(tables, sources, usable_cores())
    pianos = _pianos(settings, folder / PREPARED)
    if machine.on_gpu:
        torch.set_float32_matmul_precision("high")
        torch.backends.cudnn.benchmark = True
    run.train(FastRecipe(model, scorer, settings, joined(train), valid, pianos, machine), progress)


def _scorer(model: Paper, settings: FastSettings) -> Scorer:
    if not settings.narrow:
        return WholeScorer()
    heads = NarrowHeads.of(model) if settings.start_from else NarrowHeads()
    if heads is None:
        raise file_error(settings.start_from, 'is not narrow, so it cannot go on with "narrow" = true')
    heads.stand_in(model)
    model.backbone.to(memory_format=torch.channels_last)
    return NarrowScorer(heads)


def _pianos(settings: FastSettings, prepared: Path) -> list[Piano]:
    """Each is listed more often to play more often."""
    rate = FRONT_END.rate
    sources: list[tuple[Callable[[Path, int], Piano], Path]]
    sources = [(sampled_piano, training_soundfont(name)) for name in settings.soundfonts]
    sources += [(recorded_piano, Path(name)) for name in settings.recorded_pianos]
    makers = [
        partial(prepared_piano, partial(make, source, rate), prepared / f"{number}-{source.stem}.ogg")
        for number, (make, source) in enumerate(sources)
    ]
    makers += [
        partial(modelled_piano, rate, np.random.default_rng(n)) for n in range(settings.modelled_pianos)
    ]
    pianos = list(in_threads(lambda make: make(), makers, usable_cores()))
    return pianos[: len(sources)] * SAMPLED_COPIES + pianos[len(sources) :]
