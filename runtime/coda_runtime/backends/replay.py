"""ONNX Runtime's step graph on a device, with every tensor at a fixed address, as a CUDA graph needs them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from coda_runtime.backends.graphs import NEXT, StateTensor
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.onnx_runtime import onnx_runtime

ALIGNMENT = 64  # floats; kernels may expect of a tensor what cudaMalloc gives
UNRECORDED = -1  # in place of a CUDA graph's number


def run_options(graph: int) -> Any:
    """A run under a new number is recorded as a CUDA graph, and each later one replays it."""
    options = onnx_runtime().RunOptions()
    options.add_run_config_entry("gpu_graph_id", str(graph))
    return options


class _Block:
    """Tensors side by side on the device, so that one copy moves them all."""

    def __init__(self, shapes: Mapping[str, Sequence[int]], device: str) -> None:
        self._shapes, self._device = shapes, device
        room = (math.ceil(math.prod(shape) / ALIGNMENT) * ALIGNMENT for shape in shapes.values())
        *self._starts, size = itertools.accumulate(room, initial=0)
        self._staged = np.zeros(max(size, 1), np.float32)
        self._staged_views = self._views(self._staged)
        self._value = onnx_runtime().OrtValue.ortvalue_from_shape_and_type(
            [len(self._staged)], np.float32, device
        )

    def upload(self, tensors: Tensors) -> None:
        for name, view in self._staged_views.items():
            view[...] = tensors[name]
        self._value.update_inplace(self._staged)

    def download(self) -> dict[str, np.ndarray]:
        return self._views(self._value.numpy().copy())

    def bind(self, bind: Callable[..., None], prefix: str = "") -> None:
        for (name, shape), start in zip(self._shapes.items(), self._starts, strict=True):
            address = self._value.data_ptr() + start * self._staged.itemsize
            bind(prefix + name, self._device, 0, np.float32, list(shape), address)

    def _views(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: flat[start : start + math.prod(shape)].reshape(shape)
            for (name, shape), start in zip(self._shapes.items(), self._starts, strict=True)
        }


class Replayer:
    """A frame is one copy up, one replay and one copy down. Two blocks of state take turns in and out.

    ONNX Runtime never frees a CUDA graph, so all streams and pages share these. A stream's state, or a page,
    goes up only when the frame before was another's. `guard` is held around each use of the device.
    """

    def __init__(
        self,
        session: Any,
        states: tuple[StateTensor, ...],
        device: str,
        guard: Callable[[], AbstractContextManager[Any]],
    ) -> None:
        self._session, self._device, self._guard = session, device, guard
        self._results = [output.name for output in session.get_outputs() if not output.name.startswith(NEXT)]
        self._first_state = {state.name: np.zeros(state.shape, np.float32) for state in states}
        self._states = [_Block(_shapes(self._first_state), device) for _ in range(2)]
        self._graph_numbers = itertools.count(1)
        self._stream: ReplayedStream | None = None
        self._page: Tensors | None = None
        self._shapes: object = None

    def new_stream(self) -> "ReplayedStream":
        return ReplayedStream(self, self._first_state)

    def step(self, stream: "ReplayedStream", inputs: Tensors, page: Tensors | None) -> Tensors:
        with self._guard():
            if stream is not self._stream:
                if self._stream:
                    self._stream.state = self._states[0].download()
                self._states[0].upload(stream.state)
                self._stream = stream
            if (shapes := (_shapes(inputs), _shapes(page or {}))) != self._shapes:
                self._bind(inputs, page or {})
                self._shapes, self._page = shapes, None
            if page and page is not self._page:
                self._page_block.upload(page)
                self._page = page
            self._inputs.upload(inputs)
            self._session.run_with_iobinding(*self._runs[0])
            self._runs.reverse()
            self._states.reverse()
            return self._outputs.download()

    def _bind(self, inputs: Tensors, page: Tensors) -> None:
        """A first run tells the results' shapes, and lets cuDNN choose its kernels before any is recorded."""
        results = self._session.run(
            self._results, {**inputs, **page, **self._first_state}, run_options(UNRECORDED)
        )
        self._inputs, self._page_block, self._outputs = (
            _Block(_shapes(tensors), self._device)
            for tensors in (inputs, page, dict(zip(self._results, results, strict=True)))
        )
        self._runs = []
        for before, after in (self._states, self._states[::-1]):
            binding = self._session.io_binding()
            for block in (self._inputs, self._page_block, before):
                block.bind(binding.bind_input)
            self._outputs.bind(binding.bind_output)
            after.bind(binding.bind_output, NEXT)
            self._runs.append((binding, run_options(next(self._graph_numbers))))


class ReplayedStream:
    def __init__(self, replayer: Replayer, state: Tensors) -> None:
        self._replayer = replayer
        self.state = state  # as it was when another stream last took the device

    def step(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        return self._replayer.step(self, inputs, page)


def _shapes(tensors: Tensors) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in tensors.items()}
