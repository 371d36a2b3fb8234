"""ONNX Runtime on a GPU. IO binding keeps the pages and the recurrent state there."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np

from coda_runtime.backends.graphs import NEXT, STEP_GRAPH, Graphs, StateTensor
from coda_runtime.backends.interface import GPU_NEEDS, Tensors
from coda_runtime.backends.onnx_runtime import SWAP, onnx_runtime
from coda_runtime.backends.sessions import CPU, Sessions
from coda_runtime.errors import CodaError

CUDA = "CUDAExecutionProvider"
# A search for the best convolution would be repeated for each width of system.
CUDA_OPTIONS = {"cudnn_conv_algo_search": "HEURISTIC", "use_tf32": "0"}


def has_cuda_provider() -> bool:
    return CUDA in onnx_runtime().get_available_providers()


class CudaBackend(Sessions):
    name, device = "cuda", "the first GPU"

    def __init__(self, graphs: Graphs) -> None:
        if not has_cuda_provider():
            raise CodaError(f"back end cuda: this ONNX Runtime is for CPUs only; {SWAP}")
        onnx_runtime().set_default_logger_severity(4)
        with _on_the_gpu(), redirect_stdout(io.StringIO()):  # where it would complain, into a user's track
            onnx_runtime().preload_dlls()
            super().__init__(graphs, [(CUDA, CUDA_OPTIONS), CPU], threads=1)  # the CPU computes shapes
            # A provider whose libraries fail to load is dropped without an exception.
            if any(CUDA not in session.get_providers() for session in self._sessions.values()):
                raise CodaError("ONNX Runtime cannot start CUDA")
            for session in self._sessions.values():  # and cuDNN is loaded only by the first convolution
                session.run(None, {each.name: _smallest(each.shape) for each in session.get_inputs()})
        self._pages: Resident = {}

    def read_page(self, inputs: Tensors) -> Tensors:
        with _on_the_gpu():
            return super().read_page(inputs)

    def new_stream(self) -> "BoundStream":
        with _on_the_gpu():
            return BoundStream(self._sessions[STEP_GRAPH], self._states, self._pages, "cuda")


@contextmanager
def _on_the_gpu() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # ONNX Runtime's errors have no narrower base class
        raise CodaError(f"back end cuda: {' '.join(str(error).split())[:300]}; {GPU_NEEDS}") from error


def _smallest(shape: list[int | str]) -> np.ndarray:
    """A free axis is a name, or a multiple of one such as `12*width`."""
    sizes = [size if isinstance(size, int) else 2 * int(size.rpartition("*")[0] or 1) for size in shape]
    return np.zeros(sizes, np.float32)


Resident = dict[int, tuple[Tensors, dict[str, Any]]]  # by id; holding the page keeps its id its own


class BoundStream:
    """Two sets of state tensors on the device take turns as input and as output."""

    def __init__(
        self,
        session: Any,
        states: tuple[StateTensor, ...],
        pages: Resident,
        device: str,
    ) -> None:
        self._session, self._binding = session, session.io_binding()
        self._pages, self._device = pages, device
        self._results = [output.name for output in session.get_outputs() if not output.name.startswith(NEXT)]
        self._state, self._next = (
            self._upload({s.name: np.zeros(s.shape, np.float32) for s in states}) for _ in range(2)
        )

    def step(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        with _on_the_gpu():
            return self._step(inputs, page)

    def _step(self, inputs: Tensors, page: Tensors | None) -> Tensors:
        if page and id(page) not in self._pages:
            self._pages[id(page)] = (page, self._upload(page))
        binding = self._binding
        for name, array in inputs.items():
            binding.bind_cpu_input(name, array)
        for name, value in (self._state | (self._pages[id(page)][1] if page else {})).items():
            binding.bind_ortvalue_input(name, value)
        binding.clear_binding_outputs()  # the results' shapes may have changed
        for name in self._results:
            binding.bind_output(name, "cpu")
        for name, value in self._next.items():
            binding.bind_ortvalue_output(NEXT + name, value)

        binding.synchronize_inputs()
        self._session.run_with_iobinding(binding)
        binding.synchronize_outputs()
        self._state, self._next = self._next, self._state
        return {
            name: value.numpy().copy()
            for name, value in zip(self._results, binding.get_outputs(), strict=False)
        }

    def _upload(self, tensors: Tensors) -> dict[str, Any]:
        return {
            name: onnx_runtime().OrtValue.ortvalue_from_numpy(array, self._device, 0)
            for name, array in tensors.items()
        }
