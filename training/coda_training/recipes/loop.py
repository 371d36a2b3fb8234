"""The training loop: seeded, resumable, and the same for every recipe."""

import json
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.progress import Progress
from torch.utils.data import DataLoader, Dataset

from coda_runtime.cli.console import console
from coda_runtime.errors import file_error
from coda_runtime.files import check_version, replacing
from coda_training.checkpoint import save_checkpoint
from coda_training.recipes.lite import LiteRecipe

RESUME_VERSION = 1
MOST_SKIPPED_STEPS = 8  # in a row


@dataclass(frozen=True)
class Machine:
    """How to compute, as opposed to what: a run may resume with other values."""

    device: str = "cpu"
    workers: int = 0
    mixed_precision: bool = False


@dataclass
class _Record:
    """How far a run has come."""

    step: int = 0
    best_score: float = -np.inf
    log: list[dict[str, float]] = field(default_factory=list)  # an entry for each validation


class _Batches(Dataset):
    """A batch depends on the seed and the step alone, so neither workers nor a resume change it."""

    def __init__(self, draw: Callable[[np.random.Generator], Any], seed: int) -> None:
        self._draw, self._seed = draw, seed

    def __getitem__(self, step: int) -> Any:
        return self._draw(np.random.default_rng([self._seed, step]))


class Run:
    """A folder with `best.safetensors`, `last.safetensors`, `log.jsonl` and `resume.pt`."""

    def __init__(self, folder: Path, settings: Any) -> None:
        self._folder, self._settings = folder, asdict(settings)
        self._resume_file = folder / "resume.pt"
        self._saved = self._read_resume_file() if self._resume_file.exists() else None
        self._record = _Record(**self._saved["record"]) if self._saved else _Record()

    @property
    def step(self) -> int:
        return self._record.step

    def train(self, recipe: LiteRecipe, machine: Machine, progress: Progress) -> None:
        optimisers = recipe.to(machine.device).optimisers()
        if self._saved:
            recipe.load_state_dict(self._saved["recipe"])
            for optimiser, state in zip(optimisers, self._saved["optimisers"], strict=True):
                optimiser.load_state_dict(state)
            console.print(f"Resuming at step {self.step}")

        task = progress.add_task("Training", total=recipe.steps, completed=self.step)
        history: dict[str, list[float]] = defaultdict(list)
        since = time.perf_counter()
        for losses in self._steps(recipe, optimisers, machine):
            progress.advance(task)
            for name, loss in losses.items():
                history[name].append(loss)
            if self.step % recipe.validate_every == 0 or self.step == recipe.steps:
                means = {f"loss_{name}": float(np.mean(values)) for name, values in history.items()}
                self._validate(recipe, means | {"seconds": time.perf_counter() - since})
                self._save(recipe, optimisers)
                history.clear()
                since = time.perf_counter()

    def _steps(
        self, recipe: LiteRecipe, optimisers: list[torch.optim.Optimizer], machine: Machine
    ) -> Iterator[dict[str, float]]:
        """Take the remaining steps, and yield each one's losses."""
        batches = _Batches(recipe.data.draw, self._settings["seed"])
        remaining = range(self.step, recipe.steps)
        device, skipped = torch.device(machine.device), 0
        for batch in DataLoader(batches, batch_size=None, sampler=remaining, num_workers=machine.workers):
            with torch.autocast(device.type, torch.bfloat16, enabled=machine.mixed_precision):
                total, losses = recipe.train()(_moved(batch, device), self.step)
            recipe.zero_grad()
            total.backward()
            skipped = 0 if recipe.clip_gradients().isfinite() else skipped + 1
            if skipped > MOST_SKIPPED_STEPS:
                raise file_error(self._folder, f"gradients stopped being finite at step {self.step}")
            if not skipped:
                for optimiser in optimisers:
                    for group in optimiser.param_groups:
                        group["lr"] = recipe.learning_rate(self.step)
                    optimiser.step()
            self._record.step += 1
            yield {} if skipped else {name: loss.item() for name, loss in losses.items()}

    def _validate(self, recipe: LiteRecipe, training: Mapping[str, float]) -> None:
        with torch.no_grad():
            measures = recipe.eval().validate()
        self._record.log.append({"step": self.step, **measures, **training})
        provenance = {"step": self.step, "validation": measures, "settings": self._settings}
        save_checkpoint(self._folder / "last.safetensors", recipe.model, provenance)
        improved = measures["score"] > self._record.best_score
        if improved:
            self._record.best_score = measures["score"]
            save_checkpoint(self._folder / "best.safetensors", recipe.model, provenance)
        summary = "  ".join(f"{name} {value:.4f}" for name, value in measures.items())
        console.print(f"step {self.step}/{recipe.steps}  {summary}{'  (best)' if improved else ''}")

    def _save(self, recipe: LiteRecipe, optimisers: list[torch.optim.Optimizer]) -> None:
        state = {
            "version": RESUME_VERSION,
            "settings": self._settings,
            "record": asdict(self._record),
            "recipe": recipe.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in optimisers],
        }
        with replacing(self._folder / "log.jsonl") as draft:
            draft.write_text("".join(json.dumps(entry) + "\n" for entry in self._record.log))
        with replacing(self._resume_file) as draft, draft.open("wb") as file:
            torch.save(state, file)

    def _read_resume_file(self) -> dict[str, Any]:
        try:
            saved = torch.load(self._resume_file, map_location="cpu", weights_only=True)
            version, settings = saved["version"], dict(saved["settings"])
        except (OSError, RuntimeError, EOFError, pickle.UnpicklingError, LookupError, TypeError) as error:
            raise file_error(self._resume_file, "is damaged: delete it to start the run again") from error
        check_version(self._resume_file, version, RESUME_VERSION)
        for name, value in settings.items():
            if self._settings.get(name) != value:
                cause = f'the run began with "{name}" = {value!r}: give the same settings, or another folder'
                raise file_error(self._folder, cause)
        return saved


def _moved(batch: Any, device: torch.device) -> Any:
    if isinstance(batch, torch.Tensor):
        return batch.to(device)
    parts = [_moved(part, device) for part in batch]
    return type(batch)(*parts) if hasattr(batch, "_fields") else tuple(parts)
