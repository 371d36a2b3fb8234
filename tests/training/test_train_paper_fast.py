"""`coda-train paper --fast`, at toy size."""

import shutil
import subprocess
import time

import numpy as np
import pytest
import torch

from coda_training.checkpoint import load_checkpoint
from coda_training.data.paper.fast.batches import DevicePages
from coda_training.data.paper.fast.clips import SILENT, Pianist
from coda_training.data.paper.fast.tables import joined, read_tables
from coda_training.data.pianos import modelled_piano
from coda_training.models.paper.model import Paper, PaperConfig
from coda_training.recipes.paper.fast.learner import LOSSES, Aids, begin_gently, fast_losses
from support import RATE, command, run, run_in_two_processes

SETTINGS = """
steps = 4
validate_every = 2
validation_batches = 1
clips = 2
samples = 1
clip_frames = 32
pageless_clips = 1
fresh_clips = 1
kept_steps = 8
compiled = false
soundfonts = []
modelled_pianos = 1
"""


def test_a_killed_run_resumes_without_its_corpus_to_the_weights_of_an_unbroken_one(tiny_corpus, tmp_path):
    (tmp_path / "toy.toml").write_text(SETTINGS)
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    arguments = ["paper", corpus, "--fast", "--config", tmp_path / "toy.toml", "--device", "cpu", "-o"]
    run("coda-train", *arguments, whole := tmp_path / "whole")
    with subprocess.Popen([command("coda-train"), *arguments, tmp_path / "killed"]) as training:
        while training.poll() is None and not (tmp_path / "killed" / "resume.pt").exists():
            time.sleep(0.01)
        training.kill()
    shutil.rmtree(corpus)
    assert "resuming at step 2" in run("coda-train", *arguments, tmp_path / "killed").stderr
    assert (tmp_path / "killed" / "last.safetensors").read_bytes() == (
        whole / "last.safetensors"
    ).read_bytes()

    decoder = load_checkpoint(whole / "last.safetensors").decoder_settings()
    assert decoder.knows_page
    assert decoder.bar_priors != pytest.approx((-0.3, -1.5, -2.0, -5.0), abs=1e-6)  # their first values


def test_two_processes_end_with_the_same_weights(tiny_corpus, tmp_path):
    (config := tmp_path / "toy.toml").write_text(SETTINGS)
    run_in_two_processes(
        "paper", tiny_corpus, "--fast", "--config", config, "--steps", 2, "--device", "cpu", "-o", tmp_path
    )
    one, other = torch.load(tmp_path / "resume.pt")["recipes"]
    assert not torch.equal(one.pop("carried"), other.pop("carried"))  # each had its own clips
    torch.testing.assert_close(one, other, atol=0, rtol=0)


def test_a_few_steps_lower_every_loss_of_a_batch(tiny_corpus):
    torch.manual_seed(0)
    rng, tables = np.random.default_rng(0), read_tables(tiny_corpus / "train" / "waltz")
    clips = Pianist(tables, [modelled_piano(RATE, rng)], 32).play(2, rng)
    pages = DevicePages(tables, True, torch.device("cpu"))
    batches = (pages.batch(clips, 1, 2, seed, pageless=1) for seed in range(20))
    batch = next(each for each in batches if each.on_page.all())
    begin_gently(model := Paper(PaperConfig(dropout=0)))
    aids, state = Aids(), torch.zeros(2, 2, *model.conditioning_network.initial_state()["ssm0"].shape)
    optimiser, seen = torch.optim.Adam([*model.parameters(), *aids.parameters()], 5e-5), []
    for _ in range(6):
        seen.append(losses := fast_losses(model, aids, batch, state)[0])
        optimiser.zero_grad()
        losses.sum().backward()
        optimiser.step()
    assert [name for name, first, last in zip(LOSSES, seen[0], seen[-1], strict=True) if last >= first] == []


def test_a_samples_note_lies_in_its_bar_and_on_ink_however_the_page_was_moved(tiny_corpus):
    rng, tables = np.random.default_rng(0), joined([read_tables(tiny_corpus / "train" / "waltz")] * 2)
    clips = Pianist(tables, [modelled_piano(RATE, rng)], 64).play(6, rng)
    assert not clips.weights[clips.events == SILENT].any()
    batch = DevicePages(tables, True, torch.device("cpu")).batch(clips, 16, 4, seed=0)
    assert 0.5 < batch.on_page.float().mean() <= 1
    bars, systems = (each.true_boxes()[batch.on_page, 0] for each in (batch.bars, batch.systems))
    x, pages = batch.x[batch.on_page], batch.pages[:, 0].repeat_interleave(4, dim=0)[batch.on_page]
    assert ((bars[:, 0] < x) & (x < bars[:, 2])).all()
    assert (abs(bars - systems)[:, 1::2] < 5).all()
    for page, (_, top, _, bottom), note in zip(pages, bars.int(), x.int(), strict=True):
        column = page[top:bottom, note - 1 : note + 2]
        assert column.sum(dim=0).max() > 1.1 * page[top:bottom].sum(dim=0).median()
