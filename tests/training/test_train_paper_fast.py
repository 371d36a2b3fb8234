"""`coda-train paper --fast`, at toy size."""

import shutil
import subprocess
import time

import numpy as np
import pytest
import torch

from coda_training.checkpoint import load_checkpoint, save_checkpoint
from coda_training.data.paper.fast.batches import DevicePages
from coda_training.data.paper.fast.clips import SILENT, Pianist
from coda_training.data.paper.fast.tables import joined, read_tables
from coda_training.data.pianos import modelled_piano
from coda_training.models.paper.model import Paper, PaperConfig
from coda_training.models.paper.narrow import WIDTH, NarrowHeads
from coda_training.recipes.paper.fast.learner import LOSSES, Aids, begin_gently, fast_losses
from coda_training.recipes.paper.fast.scorers import NarrowScorer, WholeScorer
from support import RATE, assert_refused, command, run, run_in_two_processes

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


@pytest.mark.parametrize("narrow", [False, True])
def test_a_killed_run_resumes_without_its_corpus_to_the_weights_of_an_unbroken_one(
    tiny_corpus, tmp_path, narrow
):
    (tmp_path / "toy.toml").write_text(SETTINGS + "narrow = true" * narrow)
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

    model = load_checkpoint(whole / "last.safetensors")
    assert bool(NarrowHeads.of(model)) == narrow
    decoder = model.decoder_settings()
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


def test_weights_that_are_not_narrow_cannot_go_on_as_narrow(tiny_corpus, tmp_path):
    save_checkpoint(whole := tmp_path / "whole.safetensors", Paper(PaperConfig()), {})
    (config := tmp_path / "toy.toml").write_text(f"{SETTINGS}narrow = true\nstart_from = '{whole}'")
    arguments = "paper", tiny_corpus, "--fast", "--config", config, "-o", tmp_path / "run"
    assert_refused("coda-train", *arguments, naming=whole, cause="is not narrow")


def random_batch(corpus, clips, samples, pageless=0):
    torch.manual_seed(0)
    rng, tables = np.random.default_rng(0), read_tables(corpus / "train" / "waltz")
    played = Pianist(tables, [modelled_piano(RATE, rng)], 32).play(2, rng)
    pages = DevicePages(tables, True, torch.device("cpu"))
    batches = (pages.batch(played, clips, samples, seed, pageless) for seed in range(20))
    return next(each for each in batches if each.on_page.all())


@torch.no_grad()
def test_the_narrow_form_scores_a_batch_as_the_whole_network_that_it_is_saved_as(tiny_corpus):
    batch, model, heads = random_batch(tiny_corpus, 2, 3), Paper(PaperConfig(dropout=0)), NarrowHeads()
    begin_gently(model)
    for weight in heads.parameters():  # so that the norms' scales and shifts are tested too
        weight += 0.1 * torch.randn_like(weight)
    heads.write_to(model)
    given = model, model.backbone.stem(batch.pages), model.conditioning_network(batch.spectra), batch
    whole, narrow = (each(*given).scores for each in (WholeScorer(), NarrowScorer(NarrowHeads.of(model))))
    for one, other, present in zip(
        whole, narrow, (batch.systems.present, batch.bars.present, ...), strict=True
    ):
        assert one[present].std() > 0.01
        torch.testing.assert_close(one[present], other[present], atol=1e-4, rtol=0)


def test_training_the_whole_network_frees_what_the_narrow_form_held(tiny_corpus):
    batch, model = random_batch(tiny_corpus, 1, 2), Paper(PaperConfig(dropout=0))
    begin_gently(model)
    NarrowHeads().write_to(model)
    state = torch.zeros(2, 1, *model.conditioning_network.initial_state()["ssm0"].shape)
    fast_losses(model, WholeScorer(), Aids(), batch, state)[0].sum().backward()
    head = model.bar_head
    assert model.backbone.FiLMConv_7.gamma.weight.grad.any()
    assert head.layer_scale.grad.any()
    for block in (head.conv1, head.conv2):
        assert not torch.allclose(block.conv.weight.grad[0], block.conv.weight.grad[WIDTH], rtol=0.05)


@pytest.mark.parametrize("narrow", [False, True])
def test_a_few_steps_lower_every_loss_of_a_batch(tiny_corpus, narrow):
    batch = random_batch(tiny_corpus, 1, 2, pageless=1)
    begin_gently(model := Paper(PaperConfig(dropout=0)))
    aids, state = Aids(), torch.zeros(2, 2, *model.conditioning_network.initial_state()["ssm0"].shape)
    parts = torch.nn.ModuleList([model, NarrowScorer(NarrowHeads()) if narrow else WholeScorer(), aids])
    optimiser, seen = torch.optim.Adam(parts.parameters(), 1e-5), []  # more overshoots the note
    for _ in range(6):
        seen.append(losses := fast_losses(*parts, batch, state)[0])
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
