"""The training loop: seeded, resumable, and the same for every recipe and any number of processes."""

import io
import json
import pickle
import tempfile
import time
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.progress import Progress
from torch.nn.parallel import DistributedDataParallel
from torch.utils.tensorboard import SummaryWriter

from coda_runtime.cli.console import console
from coda_runtime.cores import in_threads
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import check_version
from coda_runtime.files.settings import read_settings
from coda_runtime.files.writing import replacing
from coda_runtime.models.earlier_releases import ADDED_LAYERS, with_todays_keys
from coda_training.checkpoint import grown, save_checkpoint, todays_weights
from coda_training.recipes.machine import Machine
from coda_training.recipes.recipe import Recipe

BEST, LAST, LOG, RESUME = "best.safetensors", "last.safetensors", "log.jsonl", "resume.pt"
RESUME_VERSION = 3
READ_EVERY = 50  # steps; reading their losses waits for the device
SKIPPED = "skipped"  # among a step's losses: 1 if its gradients were not finite
MOST_SKIPPED_STEPS = 8  # between two validations


@dataclass
class _Record:
    """How far a run has come."""

    step: int = 0
    skipped: int = 0
    best_score: float = -np.inf
    log: list[dict[str, float]] = field(default_factory=list)  # an entry for each validation


class Run:
    """A folder of checkpoints and logs. Open it before loading data, to refuse a mismatch early."""

    def __init__(self, folder: Path, settings: Any, machine: Machine) -> None:
        self._folder, self._machine = folder, machine
        self._settings = asdict(settings) | {"processes": machine.processes}
        if machine.leads:
            with blaming(folder, "written"):
                nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
                tempfile.TemporaryFile(dir=nearest).close()
        resumes = machine.leads and (folder / RESUME).exists()
        self._saved = machine.gather(self._read_resume_file(type(settings)) if resumes else None)[0]
        self._record = _Record(**self._saved["record"]) if self._saved else _Record()

    def train(self, recipe: Recipe, progress: Progress, title: str = "Training") -> None:
        machine = self._machine
        if machine.leads:
            console.print(machine.describe())
        recipe.to(machine.device)
        shared = DistributedDataParallel(recipe, broadcast_buffers=False) if machine.processes > 1 else recipe
        optimisers = recipe.optimisers()
        if self._saved:
            added = {weight for name, weight in recipe.named_parameters() if ADDED_LAYERS in name}
            recipe.load_state_dict(todays_weights(self._saved["recipes"][machine.rank], recipe.state_dict()))
            for optimiser, state in zip(optimisers, self._saved["optimisers"], strict=True):
                for saved, group in zip(state["param_groups"], optimiser.param_groups, strict=True):
                    saved["fused"] = group.get("fused")  # the first releases' were not
                    if len(saved["params"]) < len(group["params"]):  # added layers have no state yet
                        indices = iter(saved["params"])
                        saved["params"] = [-1 if w in added else next(indices) for w in group["params"]]
                optimiser.load_state_dict(state)
                for weight, moments in optimiser.state.items():
                    moments.update({name: grown(moment, weight) for name, moment in moments.items()})
            if machine.leads:
                console.print(f"{title}: resuming at step {self._record.step}")

        task = progress.add_task(title, total=recipe.steps, completed=self._record.step)
        monitor = _Monitor(self._folder, self._record.step) if machine.leads else None
        unread: list[dict[str, torch.Tensor]] = []
        for losses in self._steps(recipe, shared, optimisers):
            progress.advance(task)
            unread.append(losses)
            step = self._record.step
            validates = step % recipe.validate_every == 0 or step == recipe.steps
            saves = validates or step % recipe.save_every == 0
            if monitor:
                monitor.board.add_scalar("learning_rate", recipe.learning_rate(step - 1), step)
            if saves or step % READ_EVERY == 0:
                read, unread = self._read(unread), []
                if monitor:
                    monitor.add(step, read)
            if validates:
                self._record.skipped = 0
                if monitor:
                    self._validate(recipe, monitor, title)
            if saves:
                self._save(recipe, optimisers)
        if monitor:
            monitor.board.close()

    def _steps(
        self, recipe: Recipe, shared: torch.nn.Module, optimisers: list[torch.optim.Optimizer]
    ) -> Iterator[dict[str, torch.Tensor]]:
        """Take the remaining steps, and yield each one's losses. Nothing here waits for a GPU."""
        machine, record = self._machine, self._record

        def backpropagate(batch: Any) -> dict[str, torch.Tensor]:
            with machine.autocast():
                total, losses = shared(batch, record.step)
            total.backward()
            return {name: loss.detach() for name, loss in losses.items()}

        # Networks this small use a CPU's cores better side by side than one after the other.
        side_by_side = not machine.on_gpu and machine.processes == 1
        for batch in recipe.feed(range(record.step, recipe.steps), machine):
            seed = np.random.SeedSequence([self._settings["seed"], record.step, machine.rank])
            torch.manual_seed(int(seed.generate_state(1)[0]))  # for dropout
            if not recipe.training:
                shared.train()
            for optimiser in optimisers:
                optimiser.zero_grad()
            parts = recipe.independent_parts(batch) if side_by_side else [batch]
            losses = ChainMap(*in_threads(backpropagate, parts, len(parts)))
            skipped = (~recipe.clip_gradients().isfinite()).float()
            for optimiser in optimisers:
                for group in optimiser.param_groups:
                    group["lr"] = recipe.learning_rate(record.step)
                vars(optimiser)["found_inf"] = skipped
                optimiser.step()
            record.step += 1
            yield {**losses, SKIPPED: skipped}

    def _read(self, steps: list[dict[str, torch.Tensor]]) -> dict[str, list[float]]:
        """Each loss of those steps that were not skipped. Stops the run if too many were."""
        losses = {name: torch.stack([step[name] for step in steps]).float().cpu() for name in steps[0]}
        taken, record = losses.pop(SKIPPED) == 0, self._record
        record.skipped += int((~taken).sum())
        if record.skipped > MOST_SKIPPED_STEPS:
            raise file_error(
                self._folder, f"stopped at step {record.step}: too many gradients were not finite"
            )
        return {name: values[taken].tolist() for name, values in losses.items() if taken.any()}

    def _validate(self, recipe: Recipe, monitor: "_Monitor", title: str) -> None:
        record = self._record
        with torch.no_grad():
            measures = recipe.eval().validate()
        record.log.append(monitor.close_period(record.step, measures))
        provenance = {"step": record.step, "validation": measures, "settings": self._settings}
        save_checkpoint(self._folder / LAST, recipe.model, provenance)
        if improved := measures["score"] > record.best_score:
            record.best_score = measures["score"]
            save_checkpoint(self._folder / BEST, recipe.model, provenance)
        with replacing(self._folder / LOG) as draft:
            draft.write_text("".join(json.dumps(entry) + "\n" for entry in record.log))
        summary = "  ".join(f"{name} {value:.4f}" for name, value in measures.items())
        console.print(
            f"{title}: step {record.step}/{recipe.steps}  {summary}{'  (best)' if improved else ''}"
        )

    def _save(self, recipe: Recipe, optimisers: list[torch.optim.Optimizer]) -> None:
        # Weights are alike in all processes, but running statistics and carried states are not.
        recipes = self._machine.gather({name: tensor.cpu() for name, tensor in recipe.state_dict().items()})
        if self._machine.leads:
            state = {"version": RESUME_VERSION, "settings": self._settings, "record": asdict(self._record)}
            state |= {"recipes": recipes, "optimisers": [optimiser.state_dict() for optimiser in optimisers]}
            torch.save(state, saved := io.BytesIO())  # which would not say that a disk is full
            with replacing(self._folder / RESUME) as draft:
                draft.write_bytes(saved.getbuffer())

    def _read_resume_file(self, kind: type) -> dict[str, Any]:
        path = self._folder / RESUME
        try:
            saved = torch.load(path, map_location="cpu", weights_only=True)
            version, settings = saved["version"], with_todays_keys(dict(saved["settings"]))
        except (OSError, RuntimeError, EOFError, pickle.UnpicklingError, LookupError, TypeError) as error:
            raise file_error(path, "is damaged: delete it to start the run again") from error
        check_version(path, version, RESUME_VERSION)
        processes = {"processes": settings.pop("processes", None)}
        for name, value in (asdict(read_settings(kind, settings, path)) | processes).items():
            if self._settings.get(name) != value:
                cause = f'the run began with "{name}" = {value!r}: give the same settings, or another folder'
                raise file_error(self._folder, cause)
        return saved


class _Monitor:
    """Sends the losses to TensorBoard, and averages them between validations."""

    def __init__(self, folder: Path, step: int) -> None:
        with blaming(folder, "written"):
            self.board = SummaryWriter(str(folder / "tensorboard"), purge_step=step + 1)
        self._losses: dict[str, list[float]] = defaultdict(list)
        self._since = time.perf_counter()

    def add(self, step: int, losses: Mapping[str, list[float]]) -> None:
        for name, values in losses.items():
            self.board.add_scalar(f"loss/{name}", np.mean(values), step)
            self._losses[name] += values

    def close_period(self, step: int, measures: Mapping[str, float]) -> dict[str, float]:
        """The log's entry for a validation."""
        for name, value in measures.items():
            self.board.add_scalar(f"validation/{name}", value, step)
        means = {f"loss_{name}": float(np.mean(values)) for name, values in self._losses.items()}
        began, self._since = self._since, time.perf_counter()
        self._losses.clear()
        return {"step": step, **measures, **means, "seconds": self._since - began}
