"""ONNX Runtime on the CPU."""

from pathlib import Path

import numpy as np
import onnxruntime

from coda_runtime.backends.interface import Tensors
from coda_runtime.bundle import NEXT, PAGE_GRAPH, STEP_GRAPH, Bundle, StateTensor, check_shapes
from coda_runtime.errors import file_error


class CpuBackend:
    name = "cpu"

    def __init__(self, bundle: Bundle) -> None:
        # A frame of `lite` is too little work to share out. Zero means every core.
        threads = 1 if bundle.description.kind == "lite" else 0
        self._page = _session(bundle.folder / PAGE_GRAPH, threads)
        self._step = _session(bundle.folder / STEP_GRAPH, threads)
        self._states = bundle.description.states
        tensors = [*self._page.get_inputs(), *self._step.get_inputs(), *self._step.get_outputs()]
        check_shapes(bundle, {tensor.name: tensor.shape for tensor in tensors})

    def read_page(self, inputs: Tensors) -> Tensors:
        names = [output.name for output in self._page.get_outputs()]
        return dict(zip(names, self._page.run(names, inputs), strict=True))

    def new_stream(self) -> "CpuStream":
        return CpuStream(self._step, self._states)


class CpuStream:
    def __init__(self, session: onnxruntime.InferenceSession, states: tuple[StateTensor, ...]) -> None:
        self._session = session
        self._state = {state.name: np.zeros(state.shape, np.float32) for state in states}
        self._names = [output.name for output in session.get_outputs()]

    def step(self, inputs: Tensors, advance: bool = True) -> Tensors:
        outputs = dict(
            zip(self._names, self._session.run(self._names, {**inputs, **self._state}), strict=True)
        )
        after = {name: outputs.pop(NEXT + name) for name in self._state}
        if advance:
            self._state = after
        return outputs


def _session(graph: Path, threads: int) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.enable_mem_pattern = False  # shapes change with every system and every frame
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(graph.read_bytes(), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors have no narrower base class
        raise file_error(graph, f"ONNX Runtime cannot load it: {error}") from error
