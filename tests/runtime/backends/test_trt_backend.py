"""The TensorRT back end's buffers, state and replay, on a stand-in device."""

import gc
import inspect
import json
import re
import shutil
import sys
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest

from coda_export.stepped_graph import SteppedGraph
from coda_runtime import CodaError, Follower, demo
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.trt.backend import TrtBackend
from coda_runtime.backends.trt.engine_files import this_platform
from coda_runtime.backends.trt.library import load_library
from coda_runtime.models.bundle import load_bundle, shipped_bundle
from support import assert_same_streams

real_cuda = pytest.importorskip("cuda.bindings.runtime")
stand_in = pytest.importorskip("stand_in_gpu")
GPUS = {"tensorrt": "Stand-in, SM86", "tensorrt_rtx": "any RTX from SM80 on"}


@pytest.fixture
def cuda(monkeypatch):
    device = stand_in.Cuda()
    monkeypatch.setitem(sys.modules, "cuda.bindings.runtime", device)
    for name in GPUS:
        monkeypatch.setitem(sys.modules, name, stand_in.tensorrt(device))
    load_library.cache_clear()
    yield device
    load_library.cache_clear()


@pytest.fixture
def with_engines(tmp_path):
    def copy(source=None, library="tensorrt", **changes):
        folder = shutil.copytree(source or shipped_bundle(), tmp_path / "my bundle")
        for graph in ("page", "step"):
            shutil.copy(folder / f"{graph}.onnx", folder / f"{graph}.engine")
        model = load_bundle(folder).description
        hashes = dict.fromkeys(("graph_sha256", "engine_sha256"), (model.page_sha256, model.step_sha256))
        record = {
            "version": 1,
            "library": library,
            "library_version": "11.0",
            "gpu": GPUS[library],
            "fp16": True,
        }
        (folder / "engines.json").write_text(
            json.dumps(record | hashes | {"platform": this_platform()} | changes)
        )
        return folder

    return copy


def places(track, frames=150):
    return [(p.bar, p.x, p.state) for p in islice(track, frames)]


def test_it_gives_the_cpus_positions_by_replay_and_frees_everything(cuda, with_engines, demo_track):
    follower = Follower(demo.SCORE, model=with_engines(), backend="trt")
    cuda.counts.clear()
    track = follower.follow(demo.AUDIO)
    assert places(track) == places(demo_track)
    assert cuda.counts == dict.fromkeys(("replays", "cudaMemcpyHostToDevice", "cudaMemcpyDeviceToHost"), 150)
    del follower, track
    gc.collect()
    assert (cuda.device, cuda.pinned, cuda.streams, cuda.graphs) == ({}, {}, {}, {})


def test_two_performances_keep_their_states_apart(cuda, with_engines, demo_track):
    follower = Follower(demo.SCORE, model=with_engines(), backend="trt")
    first, second = follower.follow(demo.AUDIO), follower.follow(demo.AUDIO)
    head = places(first, 60)
    assert places(second) == head + places(first, 90) == places(demo_track)


@pytest.mark.parametrize("library", GPUS)
def test_it_runs_without_a_capture_of_its_own(cuda, with_engines, demo_track, library):
    cuda.can_capture = library == "tensorrt_rtx"
    follower = Follower(demo.SCORE, model=with_engines(library=library), backend="trt")
    assert places(follower.follow(demo.AUDIO)) == places(demo_track)
    assert cuda.counts["replays"] == 0
    assert bool(cuda.counts["self_capturing"]) == (library == "tensorrt_rtx")


def test_auto_takes_engines_for_paper_whose_pages_go_up_only_at_a_turn(cuda, with_engines, paper_bundle):
    bundle = load_bundle(with_engines(paper_bundle))
    backend, _ = bundle.open("auto")
    page, _ = assert_same_streams(backend, CpuBackend(bundle), bundle.description)
    assert cuda.counts["replays"] > 0
    graph, copies = SteppedGraph(backend, bundle.description), []
    for shown in (page, page, page, page, page, turned := dict(page), turned):
        cuda.counts.clear()
        graph(np.zeros((1, 1, 78), np.float32), shown)
        copies.append(cuda.counts["cudaMemcpyHostToDevice"])
    assert copies[3:] == [1, 1, 2, 1]  # the first three record the CUDA graph


def test_auto_leaves_lite_on_the_cpu_which_is_faster(cuda, with_engines):
    assert load_bundle(with_engines()).open("auto")[0].name == "cpu"


def test_a_shape_beyond_the_profile_is_refused(cuda, with_engines):
    with pytest.raises(CodaError, match="beyond the engine's"):
        TrtBackend(load_bundle(with_engines())).read_page({"strips": np.zeros((13, 1, 108, 24), np.float32)})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"graph_sha256": ["0", "0"]}, "built from other graphs"),
        ({"engine_sha256": ["0", "0"]}, "damaged"),
        ({"library_version": "10.3"}, "library version 10.3, not 11.0"),
        ({"gpu": "Orin, SM87"}, "Orin, SM87, not Stand-in, SM86"),
        ({"platform": "Elsewhere"}, "platform Elsewhere"),
    ],
)
def test_stale_engines_are_refused_with_the_command_that_rebuilds_them(cuda, with_engines, change, cause):
    folder = with_engines(**change)
    with pytest.raises(CodaError, match=f"{cause}.*; run: coda-export trt '.*my bundle' --fp16$"):
        Follower(demo.SCORE, model=folder, backend="trt")


def test_tensorrt_for_rtx_is_refused_on_other_cards_by_naming_its_own(cuda, with_engines):
    cuda.cudaGetDeviceProperties = lambda device: (
        stand_in.OK,
        SimpleNamespace(name=b"H100", major=9, minor=0),
    )
    with pytest.raises(CodaError, match=r"7.5, 8.6, 8.9, 12.0, 12.1, and H100 has 9.0; use --backend cuda"):
        TrtBackend(load_bundle(with_engines(library="tensorrt_rtx")))


def test_the_stand_in_has_the_signatures_of_the_installed_packages():
    real_trt = pytest.importorskip("tensorrt_rtx")
    pairs = [
        (stand_in.Cuda, real_cuda),
        (stand_in.Engine, real_trt.ICudaEngine),
        (stand_in.Context, real_trt.IExecutionContext),
    ]
    for ours, real in pairs:
        for name, method in inspect.getmembers(ours, inspect.isfunction):
            if name not in ("__init__", "memory", "queue"):
                documented = re.findall(rf"{name}\((.*)\)", getattr(real, name).__doc__)
                parameters = list(inspect.signature(method).parameters)[1:]
                names = [
                    [p.split(":")[0].split()[-1] for p in text.split(",") if p and not p.startswith("self")]
                    for text in documented
                ]
                assert parameters in names, name


def test_a_seek_compiles_no_kernels_again(cuda, with_engines):
    follower = Follower(demo.SCORE, model=with_engines(library="tensorrt_rtx"), backend="trt", pages=[1])
    follower.seek(3)
    assert cuda.counts["contexts"] == 2  # TensorRT for RTX compiles them for each
