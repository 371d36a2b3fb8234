"""ONNX Runtime on a GPU. The step graph is replayed as a CUDA graph."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime.backends.graphs import STEP_GRAPH, Graphs
from coda_runtime.backends.interface import GPU_NEEDS, Tensors, parted
from coda_runtime.backends.onnx_runtime import SWAP, onnx_runtime
from coda_runtime.backends.replay import UNRECORDED, Replayer, run_options
from coda_runtime.backends.sessions import CPU, Sessions, load_session
from coda_runtime.errors import CodaError
from coda_runtime.frames import FRAMES, SPECTRUM

CUDA = "CUDAExecutionProvider"
# A search for the best convolution would be repeated for each width of system.
CUDA_OPTIONS = {"cudnn_conv_algo_search": "HEURISTIC", "use_tf32": "0"}

_ONE_AT_A_TIME = threading.Lock()  # while a CUDA graph is recorded, no other thread may use the GPU


def has_cuda_provider() -> bool:
    return CUDA in onnx_runtime().get_available_providers()


class CudaBackend(Sessions):
    name, device, most_frames = "cuda", "the first GPU", 1

    def __init__(self, graphs: Graphs) -> None:
        if not has_cuda_provider():
            raise CodaError(f"back end cuda: this ONNX Runtime is for CPUs only; {SWAP}")
        onnx_runtime().set_default_logger_severity(4)
        with _on_the_gpu(), redirect_stdout(io.StringIO()):  # where it would complain, into a user's track
            onnx_runtime().preload_dlls()
            super().__init__(graphs, _session)
            for session in self._sessions.values():  # cuDNN is loaded only by the first convolution
                inputs = {each.name: _smallest(each.shape) for each in session.get_inputs()}
                session.run(None, inputs, run_options(UNRECORDED))
            if step := self._sessions.get(STEP_GRAPH):
                self._replayer = Replayer(step, "cuda")

    def read_page(self, inputs: Tensors) -> Tensors:
        with _on_the_gpu():
            return super().read_page(inputs)

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        with _on_the_gpu():
            return parted(self._replayer.step({SPECTRUM: features, **state}, page))


def _session(graph: Path) -> Any:
    options = CUDA_OPTIONS | {"enable_cuda_graph": str(int(graph.name == STEP_GRAPH))}
    session = load_session(
        graph, [(CUDA, options), CPU], threads=1, single=[FRAMES]
    )  # the CPU computes shapes
    if CUDA not in session.get_providers():  # one whose libraries fail to load is dropped without a word
        raise CodaError("ONNX Runtime cannot start CUDA")
    return session


@contextmanager
def _on_the_gpu() -> Iterator[None]:
    try:
        with _ONE_AT_A_TIME:
            yield
    except Exception as error:  # ONNX Runtime's errors have no narrower base class
        raise CodaError(f"back end cuda: {' '.join(str(error).split())[:300]}; {GPU_NEEDS}") from error


def _smallest(shape: list[int | str]) -> np.ndarray:
    """A free axis is a name, or a multiple of one such as `12*width`."""
    sizes = [size if isinstance(size, int) else 2 * int(size.rpartition("*")[0] or 1) for size in shape]
    return np.zeros(sizes, np.float32)
