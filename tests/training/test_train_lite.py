import json
import shutil
import subprocess
import tomllib

import numpy as np
import pytest
import safetensors.torch
import torch
from rich.progress import Progress

from coda_runtime.files.settings import read_settings
from coda_runtime.models.earlier_releases import ADDED_LAYERS, FORMER_WEIGHT_NAMES
from coda_training.checkpoint import load_checkpoint
from coda_training.recipes.lite.data import load_data
from coda_training.recipes.lite.recipe import LiteRecipe
from coda_training.recipes.lite.settings import LiteSettings
from coda_training.recipes.machine import Machine
from coda_training.recipes.muon_recipe import first_model
from support import assert_refused, command, run, run_in_two_processes

SETTINGS = """
steps = 60
validate_every = 15
validation_batches = 1
staves = 1
clips = 2
learning_rate = 0.02
soundfonts = []
modelled_pianos = 1
model = { page_width = 16, pitch_width = 16, mamba_width = 16 }
"""


@pytest.fixture(scope="module")
def arguments(tiny_corpus, tmp_path_factory):
    config = tmp_path_factory.mktemp("config") / "tiny.toml"
    config.write_text(SETTINGS)
    return ["lite", str(tiny_corpus), "--config", str(config), "--device", "cpu", "-o"]


@pytest.fixture(scope="module")
def finished(arguments, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "whole"
    run("coda-train", *arguments, folder)
    return folder


@pytest.fixture(scope="module")
def tiny_data(tiny_corpus):
    settings = read_settings(LiteSettings, tomllib.loads(SETTINGS) | {"staves": 4, "clips": 4}, tiny_corpus)
    return load_data(tiny_corpus, [], settings, Progress(disable=True))


def test_it_learns_to_read_and_to_hear_batches_that_it_never_drew(finished, tiny_data):
    data, settings = tiny_data[0], tiny_data[0].settings
    batch, models = (
        data.draw(np.random.default_rng(99)),
        (first_model("lite", settings)[0], load_checkpoint(finished / "last.safetensors")),
    )
    with torch.no_grad():
        before, after = (LiteRecipe(model.train(), data, data, Machine())(batch, 0)[1] for model in models)
    for loss in ("symbol", "value", "note", "ratio", "strike"):
        assert after[loss] < 0.9 * before[loss], loss


def test_it_keeps_the_best_weights(finished):
    log = [json.loads(line) for line in (finished / "log.jsonl").read_text().splitlines()]
    assert [entry["step"] for entry in log] == [15, 30, 45, 60]
    with safetensors.safe_open(finished / "best.safetensors", "pt") as file:
        kept = json.loads(file.metadata()["coda"])["training"]
    assert kept["step"] == max(log, key=lambda entry: entry["score"])["step"]


def test_a_killed_run_resumes_to_the_very_same_weights(arguments, finished, tmp_path):
    with subprocess.Popen([command("coda-train"), *arguments, tmp_path], stderr=subprocess.PIPE) as training:
        next(line for line in training.stderr if b"step 30" in line)
        training.kill()
    assert "resuming at step" in run("coda-train", *arguments, tmp_path, "--workers", "1").stderr
    assert (tmp_path / "last.safetensors").read_bytes() == (finished / "last.safetensors").read_bytes()


def test_one_half_is_trained_further_and_the_other_is_kept(arguments, finished, tmp_path):
    config, start = tmp_path / "further.toml", finished / "last.safetensors"
    config.write_text(SETTINGS.replace("clips = 2", f"clips = 0\nstart_from = '{start}'"))
    run("coda-train", *arguments, tmp_path, "--config", config, "--steps", "3")
    before, after = map(safetensors.torch.load_file, (start, tmp_path / "last.safetensors"))
    assert {name.split(".")[0] for name in before if not torch.equal(before[name], after[name])} == {
        "page_encoder"
    }


def test_a_run_and_a_config_with_the_names_of_version_1_are_resumed(arguments, finished, tiny_data, tmp_path):
    def formerly(text):
        for former, today in FORMER_WEIGHT_NAMES.items() | {
            ("reader_width", "page_width"),
            ("key_width", "pitch_width"),
        }:
            text = text.replace(today, former)
        return text

    folder = shutil.copytree(finished, tmp_path / "run")
    saved = torch.load(folder / "resume.pt")
    weights = saved["recipes"][0].items()
    saved["recipes"] = [{formerly(name): weight for name, weight in weights if ADDED_LAYERS not in name}]
    recipe = LiteRecipe(load_checkpoint(finished / "last.safetensors"), *tiny_data, Machine())
    added = {weight for name, weight in recipe.named_parameters() if ADDED_LAYERS in name}
    for optimiser, state in zip(recipe.optimisers(), saved["optimisers"], strict=True):
        kept = [n for n, weight in enumerate(optimiser.param_groups[0]["params"]) if weight not in added]
        state["state"] = {new: state["state"][old] for new, old in enumerate(kept)}
        state["param_groups"][0]["params"] = list(range(len(kept)))
    saved["record"]["step"] = 59
    saved["settings"]["model"] = {formerly(key): value for key, value in saved["settings"]["model"].items()}
    torch.save(saved | {"version": 1}, folder / "resume.pt")
    (tmp_path / "old.toml").write_text(formerly(SETTINGS))
    assert "step 60/60" in run("coda-train", *arguments, folder, "--config", tmp_path / "old.toml").stderr


def test_an_unwritable_folder_is_refused_before_the_data_is_read(tmp_path):
    (tmp_path / "file").touch()
    folder = tmp_path / "file" / "run"
    assert_refused("coda-train", "lite", tmp_path, "-o", folder, naming=folder, cause="cannot be written")


def test_a_run_is_not_resumed_with_other_settings(arguments, finished):
    assert_refused("coda-train", *arguments, finished, "--seed", "1", naming=finished, cause='"seed" = 0')


def test_a_folder_without_pieces_is_refused(tmp_path):
    assert_refused("coda-train", "lite", tmp_path, "-o", tmp_path / "run", naming=tmp_path, cause="no pieces")
    assert not (tmp_path / "run").exists()


def test_two_processes_train_one_model_on_different_batches(arguments, tmp_path):
    config = tmp_path / "two.toml"
    config.write_text(SETTINGS.replace("staves = 1", "staves = 2"))
    run_in_two_processes(*arguments, tmp_path, "--config", config, "--steps", "4")
    first, second = torch.load(tmp_path / "resume.pt")["recipes"]
    for name in ("model.page_encoder.stem.0.weight", "model.audio_encoder.embed.weight"):
        assert torch.equal(first[name], second[name])
    assert not torch.equal(first["carried"], second["carried"])
