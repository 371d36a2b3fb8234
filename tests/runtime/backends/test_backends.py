"""Choosing a back end, IO binding, and the tests that need a real GPU."""

import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import onnx
import onnxruntime
import pytest
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from coda_export.stepped_graph import SteppedGraph
from coda_runtime import CodaError, Follower, demo
from coda_runtime.backends import cuda, open_backend
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.interface import parted
from coda_runtime.backends.replay import Replayer
from coda_runtime.backends.sessions import CPU, load_session
from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_runtime.models.lite.front_end import Spectrum
from support import HOP, RATE, WINDOW, assert_refused, assert_same_streams, has_gpu, run

without_gpu = pytest.mark.skipif(has_gpu(), reason="is about a machine with no GPU")
with_gpu = pytest.mark.skipif(not has_gpu(), reason="needs a GPU")


def replaying(bundle):
    """ONNX Runtime's real IO binding, with the host as the device."""
    session = load_session(bundle.folder / "step.onnx", [CPU], threads=1, single=["frames"])
    replayer = Replayer(session, "cpu")

    def step(features, state, page):
        return parted(replayer.step({"spectrum": features, **state}, page))

    return SimpleNamespace(step=step, read_page=CpuBackend(bundle).read_page)


def test_any_numbers_of_streams_take_turns_on_a_device():
    bundle, rng = load_bundle(shipped_bundle()), np.random.default_rng(0)
    backends = (replaying(bundle), CpuBackend(bundle))
    graphs = {n: [SteppedGraph(backend, bundle.description, n) for backend in backends] for n in (1, 2, 5)}
    for streams in rng.choice([*graphs], 30):
        spectra = rng.random((streams, 1, 3, 96), np.float32)
        replayed, plain = (graph(spectra) for graph in graphs[streams])
        for name, values in plain.items():  # with one frame, the graph is fused otherwise
            np.testing.assert_allclose(replayed[name], values, atol=2e-5)


def test_a_device_carries_the_pages_of_paper(paper_bundle):
    bundle = load_bundle(paper_bundle)
    assert_same_streams(replaying(bundle), CpuBackend(bundle), bundle.description)


def test_a_gpu_is_given_a_step_graph_without_control_flow_as_a_cuda_graph_needs(tmp_path):
    options = onnxruntime.SessionOptions()
    options.add_free_dimension_override_by_name("frames", 1)
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(tmp_path / "step.onnx")
    onnxruntime.InferenceSession(shipped_bundle() / "step.onnx", options, [CPU])
    assert not {node.op_type for node in onnx.load(tmp_path / "step.onnx").graph.node} & {
        "If",
        "Scan",
        "Shape",
    }


@without_gpu
@pytest.mark.parametrize(("backend", "cure"), [("cuda", "onnxruntime-gpu"), ("trt", "run: coda-export trt")])
def test_a_back_end_that_cannot_run_fails_with_its_cure(backend, cure):
    assert_refused("coda-run", "--demo", "--backend", backend, naming=backend, cause=cure)


@without_gpu
@pytest.mark.filterwarnings("ignore:Specified provider")
def test_onnx_runtime_dropping_cuda_is_not_taken_silently(monkeypatch):
    monkeypatch.setattr(cuda, "has_cuda_provider", lambda: True)
    with pytest.raises(CodaError, match=r"back end cuda: .*nvidia-smi"):
        Follower(demo.SCORE, backend="cuda")


def test_auto_says_what_it_chose_and_what_it_passed_over(paper_bundle, demo_wave, tmp_path):
    bundle = shutil.copytree(paper_bundle, tmp_path / "bundle")
    soundfile.write(tmp_path / "take.wav", demo_wave[: 2 * WINDOW], RATE)
    (bundle / "engines.json").write_text("{}")
    messages = run("coda-run", demo.SCORE, tmp_path / "take.wav", "--model", bundle).stderr
    assert "passed over" in messages
    assert "Back end: c" in messages


@with_gpu
@pytest.mark.parametrize("kind", ["lite", "paper"])
@pytest.mark.parametrize(("backend", "flags"), [("cuda", []), ("trt", []), ("trt", ["--fp16"])])
def test_a_real_gpu_gives_the_cpus_positions(request, tmp_path, kind, backend, flags):
    source = shipped_bundle() if kind == "lite" else request.getfixturevalue("paper_bundle")
    bundle = shutil.copytree(source, tmp_path / "bundle")
    if backend == "trt":
        run("coda-export", "trt", bundle, *flags)
    elif not cuda.has_cuda_provider():
        pytest.skip("needs onnxruntime-gpu")
    options = ("--model", bundle, "--backend", backend, "--minutes", "0.2", "--verify", "--json")
    report = json.loads(run("coda-bench", *options, check=False).stdout)
    assert report["agreement_with_cpu"] >= 0.99


def test_the_state_forgets_and_so_cannot_drift(demo_wave):
    """The same ten seconds, over and over, give the same outputs after five minutes as after seven."""
    bundle = load_bundle(shipped_bundle())
    spectra = Spectrum(bundle.description.front_end)(sliding_window_view(demo_wave, WINDOW)[::HOP][:200])
    graph = SteppedGraph(CpuBackend(bundle), bundle.description)
    rounds = [graph(spectra[None])["query"] for _ in range(42)]
    np.testing.assert_allclose(rounds[-1], rounds[29], atol=1e-4, equal_nan=False)


@pytest.fixture
def gpu_runtime(monkeypatch):
    """As onnxruntime-gpu without cuDNN: it complains on stdout, and fails only once a graph is run."""

    class Session(onnxruntime.InferenceSession):
        def __init__(self, graph, options, providers, **keywords):
            self.on_gpu = len(providers) > 1
            super().__init__(graph, options, ["CPUExecutionProvider"], **keywords)

        def get_providers(self):
            return [cuda.CUDA] * self.on_gpu + super().get_providers()

        def run(self, *arguments):
            if self.on_gpu and not Session.has_cudnn:
                raise RuntimeError("Non-zero status code returned while running Conv node.\nCUDNN failure")
            return super().run(*arguments)

    Session.has_cudnn = False
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [cuda.CUDA, "CPUExecutionProvider"])
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: print("Failed to load libcudnn.so.9"))
    return Session


def test_auto_goes_on_without_a_word_on_stdout_if_cudnn_is_missing(gpu_runtime, paper_bundle, capsys):
    backend, (reason,) = open_backend("auto", load_bundle(paper_bundle))
    assert (backend.name, capsys.readouterr().out) == ("cpu", "")
    assert re.fullmatch("back end cuda: .*CUDNN failure.*driver 580.*", reason)


@pytest.mark.parametrize("kind", ["lite", "paper"])
def test_a_gpu_that_fails_later_raises_our_error(request, gpu_runtime, kind):
    gpu_runtime.has_cudnn = True
    backend = cuda.CudaBackend(
        load_bundle(shipped_bundle() if kind == "lite" else request.getfixturevalue("paper_bundle"))
    )
    gpu_runtime.has_cudnn = False
    with pytest.raises(CodaError, match="back end cuda"):
        backend.read_page({})


def test_onnx_runtime_without_its_files_is_named_with_its_cure(tmp_path):
    (tmp_path / "onnxruntime").mkdir()
    (tmp_path / "onnxruntime" / "__init__.py").touch()
    result = run(
        "coda-run", "--demo", "--backend", "cpu", check=False, environment={"PYTHONPATH": str(tmp_path)}
    )
    (line,) = result.stderr.splitlines()
    assert "pip uninstall -y onnxruntime onnxruntime-gpu" in line
