"""The exported `paper`, against the numbers of its authors' code."""

import csv
import json

import numpy as np
import onnx
import pytest
import soundfile
import torch
from numpy.testing import assert_allclose
from PIL import Image
from torchvision.ops import roi_align

from coda_export.paper.roi import Portable
from coda_export.stepped_graph import SteppedGraph
from coda_runtime import Follower, demo
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.models.bundle import load_bundle
from coda_training.data.paper.pieces import load_msmd_piece
from support import RATE, bar_accuracy, excerpt, run


@pytest.fixture(scope="module")
def bundle(reference, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    run("coda-export", "onnx", reference / "best_model.pt", "-o", folder, "--roi", "plugin")
    return load_bundle(folder)


def test_only_the_plugin_form_holds_roi_align(bundle, paper_bundle):
    for each, count in ((bundle, 3), (load_bundle(paper_bundle), 0)):
        operators = [node.op_type for node in onnx.load(each.folder / "step.onnx").graph.node]
        assert operators.count("RoiAlign") == count
        assert {state.name for state in each.description.states} >= {
            "conv0",
            "ssm0",
            "conv1",
            "ssm1",
            "window",
        }


def test_the_graphs_give_the_reference_numbers(bundle, golden, golden_piece):
    (page,), backend = load_msmd_piece(golden_piece).pages, CpuBackend(bundle)
    features = backend.read_page(
        {"page": page.image[None, None], "systems": page.system_boxes, "bars": page.bar_boxes}
    )
    graph = SteppedGraph(backend, bundle.description)
    for frame, spectrum in enumerate(golden["spec"]):
        outputs = {name: each[0, 0] for name, each in graph(spectrum[None, None], features).items()}
        assert_allclose(outputs["system_logits"], golden["system_logits"][frame], atol=3e-3, rtol=0)
        assert_allclose(outputs["bar_logits"], golden["bar_logits"][frame], atol=3e-3, rtol=0)
        assert_allclose(outputs["note_places"], golden["note_uv_all"][frame], atol=2e-4, rtol=0)


@pytest.mark.parametrize(("prefix", "flags"), [("", []), ("nobreak_", ["--no-break-mode"])])
def test_coda_run_gives_the_reference_positions(bundle, golden, golden_piece, tmp_path, prefix, flags):
    size = np.array(golden["page"].shape[::-1])
    systems, bars = (
        np.c_[b[:, :2] - b[:, 2:] / 2, b[:, :2] + b[:, 2:] / 2] / np.tile(size, 2)
        for b in (golden["systems"], golden["bars"])
    )
    entries = [
        {"page": 1, "box": box.tolist(), "bars": bars[golden["bar_system"] == n].tolist()}
        for n, box in enumerate(systems)
    ]
    (tmp_path / "layout.json").write_text(json.dumps({"version": 1, "systems": entries}))
    Image.fromarray(golden["page"]).save(tmp_path / "page.png")
    options = ("--model", bundle.folder, "--layout", "layout.json", *flags)
    result = run("coda-run", "page.png", golden_piece.with_suffix(".wav"), *options, cwd=tmp_path)
    rows = list(csv.DictReader(result.stdout.splitlines()))
    for name in ("system", "bar"):
        assert [int(row[name]) - 1 for row in rows] == golden[prefix + name].tolist()
    assert_allclose(
        [(float(r["x"]), float(r["y"])) for r in rows] * size, golden[prefix + "xy_page"], atol=0.1, rtol=0
    )
    assert [row["state"] == "break" for row in rows] == (golden["in_silence"] & (not flags)).tolist()


@pytest.mark.parametrize("size", [(4, 24), (4, 8), (6, 12)])
def test_two_matrix_products_equal_roi_align_for_any_box_on_the_page(size):
    generator = torch.Generator().manual_seed(0)
    corners = (416 * torch.rand(40, 2, 2, generator=generator)).sort(dim=1).values.flatten(1)
    boxes = torch.cat([corners, torch.tensor([[0, 0, 416, 416], [414, 414, 416, 416], [8, 8, 8.5, 72]])])
    features = torch.randn(1, 3, 52, 52, generator=generator)
    portable = Portable.cut("bar", features, Portable.prepare("bar", boxes, size), size)
    torch.testing.assert_close(
        portable,
        roi_align(features, [boxes], size, 1 / 8, sampling_ratio=-1, aligned=False),
        atol=1e-4,
        rtol=0,
    )


def test_a_model_of_ours_waits_and_freezes_as_the_paper_says(paper_bundle, demo_wave, demo_layout, tmp_path):
    silence = np.zeros(RATE // 2)
    soundfile.write(tmp_path / "take.wav", np.r_[silence, excerpt(demo_wave, 0, 1), silence], RATE)
    track = list(Follower(demo.SCORE, model=paper_bundle, start_bar=14).follow(tmp_path / "take.wav"))
    assert {(p.state, p.page, p.system, p.bar) for p in track[:8]} == {("waiting", 2, 4, 14)}
    assert {(p.state, p.bar, p.x) for p in track[-5:]} == {("break", track[-1].bar, track[-1].x)}
    bars = [bar for system in demo_layout["systems"] for bar in system["bars"]]
    assert all(bars[p.bar - 1][0] <= p.x <= bars[p.bar - 1][2] for p in track)


def test_the_shipped_weights_follow_the_demos_opening(demo_wave):
    track = Follower(demo.SCORE, model="paper").push(demo_wave[: 8 * RATE], RATE)
    assert bar_accuracy(track) > 0.6
