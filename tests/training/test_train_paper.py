import json
import subprocess
import tomllib

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from coda_training.checkpoint import load_checkpoint, read_header
from support import assert_refused, command, run, run_in_two_processes

SETTINGS = """
batch = 4
phase1 = { epochs = 2 }
phase2 = { epochs = 2 }
scheduled_sampling = { ramp_epochs = 1 }
augmentation = { jump = 0.5 }
"""


@pytest.fixture(scope="module")
def arguments(tiny_msmd, tmp_path_factory):
    config = tmp_path_factory.mktemp("config") / "tiny.toml"
    config.write_text(SETTINGS)
    return ["paper", str(tiny_msmd), "--config", str(config), "--device", "cpu", "-o"]


@pytest.fixture(scope="module")
def finished(arguments, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run("coda-train", *arguments, folder)
    return folder


def test_the_defaults_are_the_papers():
    defaults = tomllib.loads(run("coda-train", "paper", "--show-config").stdout)
    assert defaults["phase1"] == {"epochs": 30, "learning_rate": 5e-4}
    assert defaults["phase2"] == {"epochs": 20, "learning_rate": 1e-4}
    assert (defaults["batch"], defaults["scheduled_sampling"]["chance"]) == (16, 0.7)


def test_phase_two_goes_on_from_the_best_of_phase_one(finished):
    first = read_header(finished / "phase1" / "best.safetensors")["training"]["validation"]
    second = json.loads((finished / "phase2" / "log.jsonl").read_text().splitlines()[0])
    assert abs(first["log_variance_note"]) > 1e-3
    assert second["log_variance_note"] == pytest.approx(first["log_variance_note"], abs=4e-4)
    assert (finished / "best.safetensors").read_bytes() == (
        finished / "phase2" / "best.safetensors"
    ).read_bytes()
    assert load_checkpoint(finished / "best.safetensors").decoder_settings().rules == "paper"


def test_tensorboard_gets_the_losses_and_the_cosine_of_the_rate(finished):
    events = EventAccumulator(str(finished / "phase1" / "tensorboard")).Reload()
    assert {"loss/system", "loss/bar", "loss/note", "validation/score"} <= set(events.Tags()["scalars"])
    rates = [event.value for event in events.Scalars("learning_rate")]
    assert rates == pytest.approx([5e-4] * 3 + [5e-4 * 0.505] * 3)


def test_a_run_killed_in_phase_two_resumes_to_the_very_same_weights(arguments, finished, tmp_path):
    with subprocess.Popen([command("coda-train"), *arguments, tmp_path], stderr=subprocess.PIPE) as training:
        next(line for line in training.stderr if line.startswith(b"Phase 2"))
        training.kill()
    assert "resuming" in run("coda-train", *arguments, tmp_path).stderr
    last = "phase2/last.safetensors"
    assert (tmp_path / last).read_bytes() == (finished / last).read_bytes()


def test_two_processes_train_with_mixed_precision_and_all_five_ablations(arguments, tmp_path):
    (config := tmp_path / "short.toml").write_text(SETTINGS.replace("epochs = 2", "epochs = 1"))
    arguments = [*arguments[:3], config, *arguments[4:]]
    ablations = [
        "--no-cascade",
        "--no-cross-attention",
        "--no-beam",
        "--no-priors",
        "--no-scheduled-sampling",
    ]
    run_in_two_processes(*arguments, tmp_path, "--mixed-precision", *ablations)
    torch.testing.assert_close(*torch.load(tmp_path / "phase2" / "resume.pt")["recipes"], atol=0, rtol=0)
    model = load_checkpoint(tmp_path / "best.safetensors")
    decoder = model.decoder_settings()
    assert (decoder.cascade, decoder.systems_kept, decoder.bars_kept, decoder.bar_priors) == (False, 1, 1, ())
    assert not model.config.cross_attention
    assert (
        read_header(tmp_path / "best.safetensors")["training"]["settings"]["scheduled_sampling"]["chance"]
        == 0
    )


def test_a_misspelt_setting_is_named(tiny_msmd, tmp_path):
    config = tmp_path / "bad.toml"
    config.write_text("[phase1]\nepoch = 3\n")
    arguments = ("paper", tiny_msmd, "--config", config, "-o", tmp_path)
    assert_refused("coda-train", *arguments, naming=config, cause='"phase1.epoch" is not a setting')
