"""ONNX Runtime's step graph on a device, with every tensor at a fixed address, as a CUDA graph needs them."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from coda_runtime.backends.blocks import BlockLayout, shapes_of
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.onnx_runtime import onnx_runtime

UNRECORDED = -1  # in place of a CUDA graph's number
MOST_RECORDINGS = 64


def run_options(graph: int) -> Any:
    """A run under a new number is recorded as a CUDA graph, and each later one replays it."""
    options = onnx_runtime().RunOptions()
    options.add_run_config_entry("gpu_graph_id", str(graph))
    return options


class Replayer:
    """A step is one copy up, one replay and one copy down. Each set of shapes has a recording of its own."""

    def __init__(self, session: Any, device: str) -> None:
        self._session, self._device, self._numbers = session, device, itertools.count(1)
        self._recordings: dict[object, _Recording] = {}

    def step(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        if (shapes := (shapes_of(inputs), shapes_of(page))) not in self._recordings:
            if len(self._recordings) == MOST_RECORDINGS:
                del self._recordings[next(iter(self._recordings))]
            options = run_options(next(self._numbers))
            self._recordings[shapes] = _Recording(self._session, self._device, options, inputs, page or {})
        return self._recordings[shapes].step(inputs, page)


class _Recording:
    def __init__(self, session: Any, device: str, options: Any, inputs: Tensors, page: Tensors) -> None:
        """A first run tells the results' shapes, and lets cuDNN choose its kernels before any is recorded."""
        names = [output.name for output in session.get_outputs()]
        results = session.run(names, {**inputs, **page}, run_options(UNRECORDED))
        self._session, self._options, self._binding = session, options, session.io_binding()
        self._inputs, self._page = (_Block(own, device, self._binding.bind_input) for own in (inputs, page))
        self._outputs = _Block(dict(zip(names, results, strict=True)), device, self._binding.bind_output)
        self._page_in_use: Tensors | None = None

    def step(self, inputs: Tensors, page: Tensors | None) -> Tensors:
        if page and page is not self._page_in_use:
            self._page.upload(page)
            self._page_in_use = page
        self._inputs.upload(inputs)
        self._session.run_with_iobinding(self._binding, self._options)
        return self._outputs.download()


class _Block:
    def __init__(self, like: Tensors, device: str, bind: Callable[..., None]) -> None:
        self._layout = layout = BlockLayout(dict(shapes_of(like)))
        self._staged = np.zeros(layout.size, np.float32)
        self._value = onnx_runtime().OrtValue.ortvalue_from_shape_and_type([layout.size], np.float32, device)
        for name, address in layout.addresses(self._value.data_ptr()).items():
            bind(name, device, 0, np.float32, list(layout.shapes[name]), address)

    def upload(self, tensors: Tensors) -> None:
        self._layout.pack(tensors, self._staged)
        self._value.update_inplace(self._staged)

    def download(self) -> Tensors:
        return self._layout.unpacked(self._value.numpy())
