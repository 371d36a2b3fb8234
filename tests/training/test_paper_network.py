"""The paper's network and loss in PyTorch, against the numbers of its authors' code."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from coda_export.paper.authors import load_authors_checkpoint
from coda_runtime.models.paper.front_end import compress, filterbank
from coda_training.data.paper.pieces import load_msmd_piece
from coda_training.data.paper.samples import Sample, collate
from coda_training.models.paper.model import FRONT_END, Paper, PaperConfig
from coda_training.recipes.paper.losses import cascade_losses, weighted_total
from support import HOP, WINDOW


@pytest.fixture(scope="module")
def model(reference):
    return load_authors_checkpoint(reference / "best_model.pt").requires_grad_(False)


@pytest.fixture(scope="module")
def piece(golden_piece):
    return load_msmd_piece(golden_piece)


def test_it_has_the_published_number_of_parameters():
    assert sum(weight.numel() for weight in Paper(PaperConfig()).parameters()) == 2_014_983


def test_the_front_end(golden):
    assert_allclose(filterbank(FRONT_END), golden["filterbank"], atol=1e-6, rtol=0)
    frames = sliding_window_view(golden["audio"], WINDOW)[::HOP]
    assert_allclose(compress(FRONT_END.magnitudes(frames)), golden["spec"], atol=1e-5, rtol=0)


def test_the_page_and_the_truth_of_each_frame(golden, piece):
    (page,) = piece.pages
    assert_allclose(page.image, golden["page_model"], atol=1e-5, rtol=0)
    for boxes, name in ((page.system_boxes, "system"), (page.bar_boxes, "bar")):
        centred = np.c_[(boxes[:, :2] + boxes[:, 2:]) / 2, boxes[:, 2:] - boxes[:, :2]]
        assert_allclose(centred, golden[f"{name}_boxes_model"], atol=1e-4, rtol=0)
    frames = piece.frames[: len(golden["truth"])]
    assert np.flatnonzero(piece.frames["onset"]).tolist() == golden["onset_frames"].tolist()
    assert np.c_[frames["system"], frames["bar"], frames["page"]].tolist() == golden["truth"][:, 2:].tolist()
    bars = page.bar_boxes[frames["bar"]]
    places = (bars[:, :2] + frames["place"] * (bars[:, 2:] - bars[:, :2])) * golden["scale"]
    assert_allclose(places, golden["truth"][:, 1::-1], atol=1e-3)


def test_the_network(golden, model, piece):
    encoder, (page,) = model.conditioning_network, piece.pages
    hidden, times = encoder(torch.tensor(golden["spec"])[None]), torch.arange(len(golden["spec"]))
    audio = encoder.at(hidden, 0 * times, times)
    assert_allclose(hidden[0], golden["hidden"], atol=5e-4, rtol=0)
    assert_allclose(audio.z, golden["z"], atol=5e-4, rtol=0)

    stem = model.backbone.stem(torch.tensor(page.image)[None, None])
    assert_allclose(
        model.backbone(stem, audio.z[golden["feature_frame"]][None])[0],
        golden["feature_map"],
        atol=5e-4,
        rtol=0,
    )
    for some in times.split(8):
        scores = model(
            stem, torch.tensor(page.system_boxes), torch.tensor(page.bar_boxes), audio.select(some)
        )
        assert_allclose(scores.system_logits, golden["system_logits"][some.tolist()], atol=3e-3, rtol=0)
        assert_allclose(scores.bar_logits, golden["bar_logits"][some.tolist()], atol=3e-3, rtol=0)
        assert_allclose(scores.note_places, golden["note_uv_all"][some.tolist()], atol=2e-4, rtol=0)


def reference_batch(golden, piece):
    truth = piece.frames[:3].copy()
    truth["system"], truth["bar"], truth["place"] = (
        golden[f"train_{name}"] for name in ("system", "bar", "uv")
    )
    previous = zip(golden["train_prev_system"], golden["train_prev_bar"], strict=True)
    rows = zip(golden["train_frame"], truth, previous, strict=True)
    return collate([Sample(piece.pages[0], golden["spec"][: frame + 1], *rest) for frame, *rest in rows])


def test_the_loss(golden, model, piece):
    losses = cascade_losses(model, reference_batch(golden, piece), torch.zeros(3, dtype=bool))
    total = weighted_total(losses, torch.tensor(golden["train_log_var"]))
    assert_allclose([*losses, total], golden["train_losses"], atol=3e-3, rtol=0)


@pytest.fixture
def batch(tiny_msmd):
    """The same audio and page three times, each said to be in another system."""
    piece = load_msmd_piece(tiny_msmd / "msmd_test" / "waltz.npz")
    truths = [piece.frames[piece.frames["system"] == system][0] for system in range(3)]
    return [Sample(piece.pages[0], np.eye(5, 78, dtype=np.float32), truth, (-1, -1)) for truth in truths]


@torch.no_grad()
def test_a_sample_that_routes_itself_wrongly_keeps_only_its_system_loss(batch):
    model = Paper(PaperConfig()).eval()
    alone = torch.stack([cascade_losses(model, collate([one]), torch.tensor([False])) for one in batch])
    right = alone[:, 0].argmin()
    routed = cascade_losses(model, collate(batch), torch.ones(3, dtype=bool))
    assert_allclose(routed, [alone[:, 0].mean(), *alone[right, 1:]], atol=1e-4)
    assert cascade_losses(model, collate([batch[right - 1]]), torch.tensor([True]))[1:].tolist() == [0, 0]


@pytest.mark.parametrize("ablation", [{}, {"cascade": False}, {"cross_attention": False}, {"priors": False}])
def test_every_weight_gets_a_gradient_whatever_is_left_out(batch, ablation):
    torch.manual_seed(0)
    model = Paper(replace(PaperConfig(), **ablation))
    losses = cascade_losses(model, collate(batch), torch.zeros(3, dtype=bool))
    losses.sum().backward()
    names = [name for name, _ in model.named_parameters()]
    assert all(weight.grad.isfinite().all() for weight in model.parameters())
    assert any("attn" in name for name in names) == model.config.cross_attention
    assert any("prior" in name for name in names) == model.config.priors
    assert losses[1].item() == pytest.approx(np.log(4 if model.config.cascade else 12), abs=0.4)
