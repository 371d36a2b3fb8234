"""A recipe's stages. Each runs one of our commands into a folder of its own, and can be resumed."""

import hashlib
import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

from coda_runtime.errors import blaming, file_error
from coda_runtime.files.writing import replacing
from coda_runtime.sheet.finder.network import NETWORKS
from coda_tools.recipe.instruments import fetch_notes
from coda_tools.recipe.recipe import Engraving, Priors, Recipe, Training
from coda_tools.recipe.speech import speak
from coda_training.data.corpus import piece_folders

BEGUN, DONE, KEYS = "stage.json", "done", "keys"
CHECKPOINT = "best.safetensors"  # beside a bundle
TRAINED = "last.safetensors"  # the learning rate has run out, and validation is too noisy to overrule that
LEAST_ENGRAVED = 0.9  # share of a stage's pieces; an engraver refuses a few files of any large collection


@dataclass(frozen=True)
class Stage:
    folder: Path
    made_from: object  # as JSON: all that its result depends on, earlier stages included
    work: Callable[[Path], None]

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.made_from).encode()).hexdigest()

    def is_done(self) -> bool:
        """Refuses a folder that another recipe has begun."""
        begun = self.folder / BEGUN
        with blaming(self.folder, "read"):
            if begun.exists() and begun.read_text(encoding="utf-8") != json.dumps(self.made_from):
                raise file_error(self.folder, "was made by another recipe: delete it, or give another folder")
            return (self.folder / DONE).exists()

    def run(self) -> None:
        with blaming(self.folder, "written"):
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(self.folder / BEGUN) as draft:
                draft.write_text(json.dumps(self.made_from), encoding="utf-8")
            self.work(self.folder)
            (self.folder / DONE).touch()


def plan_stages(recipe: Recipe, data: Path, run: Path, training_options: Sequence[str]) -> Iterator[Stage]:
    """In order. The last makes the bundle."""
    engraved = {
        each.name: Stage(
            run / "engraved" / each.name, asdict(each), partial(_engrave, each, _sources(each, data))
        )
        for each in recipe.engrave
    }
    instruments = {
        each.name: Stage(
            run / "instruments" / each.name, asdict(each), partial(fetch_notes, each.npm, not each.pianos)
        )
        for each in recipe.instruments
    }
    spoken = {
        each.name: Stage(run / "speech" / each.name, asdict(each), partial(speak, each))
        for each in recipe.speech
    }
    yield from (*instruments.values(), *spoken.values(), *engraved.values())

    (corpus,) = _matching(data, recipe.corpus)

    def train_and_export(model: str, stages: Sequence[Training], folder: Path) -> list[Stage]:
        trained: list[Stage] = []
        for each in stages:
            extra, sounds = [engraved[n] for n in each.extra], [instruments[n] for n in each.instruments]
            speech = [spoken[name] for name in each.speech]
            needs = [stage.fingerprint for stage in (*extra, *sounds, *speech, *trained[-1:])]
            options = [model, corpus, *(f"--extra={stage.folder}" for stage in extra), *training_options]
            options += ["--fast"] * (model == "paper")
            work = partial(_train, each, options, sounds, speech, trained[-1].folder if trained else None)
            trained.append(Stage(folder / "training" / each.name, [asdict(each), recipe.corpus, needs], work))
        return [
            *trained,
            Stage(folder / "exported", trained[-1].fingerprint, partial(_export, trained[-1].folder)),
        ]

    for network in NETWORKS:
        if own := getattr(recipe, network):
            yield from train_and_export(network, own, run / network)
    for each in recipe.keys:
        given = [corpus, *(f"--extra={engraved[name].folder}" for name in each.extra)]
        given += [f"--{name}={value}" for name, value in each.settings.items()]
        yield Stage(run / KEYS, [asdict(each), recipe.corpus], partial(_train_keys, given))
    *trained, exported = train_and_export(recipe.model, recipe.train, run)
    yield from (*trained, exported)
    if pieces := [path for pattern in recipe.priors.data for path in _matching(data, pattern)]:
        samples = [
            (_matching(data, each.sources) if each.sources else engraved[each.engraved].folder, each.most)
            for each in recipe.priors.samples
        ]
        work = partial(_learn_priors, recipe.priors, pieces, samples, exported.folder)
        yield Stage(run / "priors", [asdict(recipe.priors), exported.fingerprint], work)


def plan_tables(recipe: Recipe, data: Path, run: Path, made: Stage) -> Iterator[Stage]:
    """Of what that stage makes, if the recipe asks for them."""
    if recipe.tables:
        work = partial(_measure, _matching(data, recipe.tables)[0], made.folder / CHECKPOINT)
        yield Stage(run / "tables", [recipe.tables, made.fingerprint], work)


def _matching(data: Path, pattern: str) -> list[Path]:
    if not (found := sorted(data.glob(pattern))):
        raise file_error(data, f"holds no {pattern}, which the recipe needs")
    return found


def _sources(engraving: Engraving, data: Path) -> list[Path]:
    return _spread(_matching(data, engraving.sources) if engraving.sources else [], engraving.most)


def _spread(found: list[Path], most: int) -> list[Path]:
    count = min(most or len(found), len(found))
    return [found[index] for index in np.linspace(0, len(found) - 1, count).astype(int)]


def _engrave(engraving: Engraving, sources: list[Path], folder: Path) -> None:
    options = ("--generate", engraving.generate, "--engraver", engraving.engraver, "--seed", engraving.seed)
    arranged = ["--arranged"] * engraving.arranged
    _call("coda_tools.engraving", *sources, *options, *arranged, "-o", folder, folder=folder, may_fail=True)
    made, wanted = len(list(folder.glob("*/truth.json"))), len(sources) + engraving.generate
    if made < LEAST_ENGRAVED * wanted:
        raise file_error(folder, f"only {made} of {wanted} pieces could be engraved")


def _train(
    training: Training,
    options: list[object],
    sounds: list[Stage],
    speech: list[Stage],
    before: Path | None,
    folder: Path,
) -> None:
    settings = dict(training.settings)
    for stage in sounds:
        others = sorted(str(each) for each in stage.folder.iterdir() if each.is_dir())
        kind = "recorded_instruments" if others else "recorded_pianos"
        settings[kind] = [*settings.get(kind, []), *(others or [str(stage.folder)])]
    if speech:
        settings["speech"] = [str(stage.folder) for stage in speech]
    if before:
        settings["start_from"] = str(before / TRAINED)
    (folder / "settings.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    _call("coda_training", *options, "--config", folder / "settings.toml", "-o", folder, folder=folder)


def _train_keys(options: list[object], folder: Path) -> None:
    _call("coda_training", KEYS, *options, "-o", folder, folder=folder)


def _export(trained: Path, folder: Path) -> None:
    shutil.copy(trained / TRAINED, folder / CHECKPOINT)
    _call("coda_export", "onnx", folder / CHECKPOINT, "-o", folder / "bundle", folder=folder)


def _measure(pieces: Path, checkpoint: Path, folder: Path) -> None:
    output = folder / "tables.json"
    _call("coda_tools.paper_tables", pieces, "--checkpoint", checkpoint, "-o", output, folder=folder)


def _learn_priors(
    priors: Priors,
    pieces: list[Path],
    samples: list[tuple[list[Path] | Path, int]],
    exported: Path,
    folder: Path,
) -> None:
    """A sample is of some pieces, or of a folder that an earlier stage has filled by now."""
    for found, most in samples:
        pieces = pieces + _spread(piece_folders(found) if isinstance(found, Path) else found, most)
    shutil.copy(exported / CHECKPOINT, folder)
    shutil.copytree(exported / "bundle", folder / "bundle", dirs_exist_ok=True)
    options = ("--rounds", priors.rounds, "--afresh", "--work", folder / "work", *priors.options)
    _call("coda_tools.priors", folder / "bundle", *pieces, *options, folder=folder)


def _call(module: str, *arguments: object, folder: Path, may_fail: bool = False) -> None:
    """A command that is interrupted never counts as done."""
    status = subprocess.run([sys.executable, "-m", module, *map(str, arguments)], check=False).returncode
    if status not in (0, int(may_fail)):
        raise file_error(folder, f"this stage ended with status {status}; the same command resumes it")
