"""ONNX Runtime on the CPU."""

import os

import numpy as np
import onnxruntime

from coda_runtime.backends.graphs import NEXT, STEP_GRAPH, Graphs, StateTensor
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.sessions import CPU, Sessions


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class CpuBackend(Sessions):
    name = "cpu"

    def __init__(self, graphs: Graphs) -> None:
        threads = min(usable_cores(), graphs.most_threads)
        super().__init__(graphs, [CPU], threads)
        self.device = "one core" if threads == 1 else f"{threads} cores"

    def new_stream(self) -> "CpuStream":
        return CpuStream(self._sessions[STEP_GRAPH], self._states)


class CpuStream:
    def __init__(self, session: onnxruntime.InferenceSession, states: tuple[StateTensor, ...]) -> None:
        self._session = session
        self._state = {state.name: np.zeros(state.shape, np.float32) for state in states}
        results = [output.name for output in session.get_outputs() if not output.name.startswith(NEXT)]
        self._results, self._outputs = results, results + [NEXT + name for name in self._state]

    def step(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        values = self._session.run(self._outputs, {**inputs, **(page or {}), **self._state})
        self._state = dict(zip(self._state, values[len(self._results) :], strict=True))
        return dict(zip(self._results, values, strict=False))
