"""Real engines, built by TensorRT for RTX, which needs no GPU for that. Nothing here executes one."""

import json
import shutil

import numpy as np
import onnx
import pytest
from onnxruntime import InferenceSession

from coda_export.control_flow import for_one_frame
from coda_export.trt.building import build_engines
from coda_export.trt.half import to_half
from coda_runtime import Follower, demo
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.graphs import sha256, shipped_graphs
from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_runtime.sheet.finder.network import network_input
from support import assert_refused, assert_same_streams, has_gpu, run


@pytest.fixture(params=["lite", "paper"])
def bundle(request, tmp_path):
    source = shipped_bundle() if request.param == "lite" else request.getfixturevalue("paper_bundle")
    return shutil.copytree(source, tmp_path / "bundle")


def in_half_precision(source, folder):
    shutil.copytree(source, folder)
    description = json.loads((folder / "model.json").read_text())
    for graph in ("page", "step"):
        onnx.save(to_half(for_one_frame(onnx.load(folder / f"{graph}.onnx"))), folder / f"{graph}.onnx")
        description[f"{graph}_sha256"] = sha256(folder / f"{graph}.onnx")
    (folder / "model.json").write_text(json.dumps(description))
    return folder


@pytest.mark.parametrize("flags", [[], ["--fp16"]])
def test_engines_are_built_and_record_what_they_are_for(bundle, flags):
    library = pytest.importorskip("tensorrt_rtx")
    run("coda-export", "trt", bundle, *flags)
    record = json.loads((bundle / "engines.json").read_text())
    assert record["graph_sha256"] == [sha256(bundle / name) for name in ("page.onnx", "step.onnx")]
    assert all((bundle / name).stat().st_size > 100_000 for name in ("page.engine", "step.engine"))
    assert record["fp16"] == bool(flags)
    if not has_gpu():
        assert (record["library_version"], record["gpu"]) == (library.__version__, "any RTX from SM80 on")
        assert_refused(
            "coda-run", "--demo", "--model", bundle, "--backend", "trt", naming="trt", cause="no usable GPU"
        )


def test_tf32_is_off_though_it_is_the_librarys_default(tmp_path, monkeypatch):
    trt, flags = pytest.importorskip("tensorrt_rtx"), []

    def build(builder, network, config):
        flags.extend(
            each.get_flag(trt.BuilderFlag.TF32) for each in (builder.create_builder_config(), config)
        )
        return b"plan"

    monkeypatch.setattr(trt.Builder, "build_serialized_network", build)
    build_engines(shutil.copytree(shipped_bundle(), tmp_path / "bundle"), fp16=False)
    assert flags == [True, False] * 2


def test_the_layout_network_is_built_and_runs_alike_in_half_precision(demo_pages, tmp_path):
    pytest.importorskip("tensorrt_rtx")
    folder = shutil.copytree(shipped_graphs("layout"), tmp_path / "layout")
    run("coda-export", "trt", folder, "--fp16")
    assert (folder / "page.engine").stat().st_size > 100_000
    full, inputs = onnx.load(folder / "page.onnx"), {"ink": network_input(255 - demo_pages[0], 0.45)}
    maps = [InferenceSession(each.SerializeToString()).run(None, inputs)[0] for each in (full, to_half(full))]
    np.testing.assert_allclose(*maps, atol=0.3)


def test_half_precision_leaves_the_recurrent_state_exact(bundle):
    full = for_one_frame(onnx.load(bundle / "step.onnx"))
    half = to_half(full)
    onnx.checker.check_model(half, full_check=True)
    assert sum(node.op_type == "Cast" for node in half.graph.node) > 15
    states = [output.name for output in full.graph.output if output.name.startswith("next_")]
    recurrent = onnx.utils.Extractor(half).extract_model([value.name for value in half.graph.input], states)
    assert not any(node.op_type == "Cast" for node in recurrent.graph.node)


def test_lite_follows_alike_in_half_precision(demo_track, tmp_path, monkeypatch):
    monkeypatch.setattr(CpuBackend, "most_frames", 1)  # as an engine takes them
    track = list(
        Follower(demo.SCORE, model=in_half_precision(shipped_bundle(), tmp_path / "half")).follow(demo.AUDIO)
    )
    assert (
        np.mean([a.bar == b.bar and abs(a.x - b.x) < 1e-3 for a, b in zip(track, demo_track, strict=True)])
        > 0.995
    )


def test_paper_scores_alike_in_half_precision(paper_bundle, tmp_path):
    half, full = (
        CpuBackend(load_bundle(b)) for b in (in_half_precision(paper_bundle, tmp_path / "half"), paper_bundle)
    )
    assert_same_streams(half, full, load_bundle(paper_bundle).description, tolerance=0.01)
