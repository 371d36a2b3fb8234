"""ONNX Runtime on the CPU."""

from typing import Any

import numpy as np

from coda_runtime.backends.graphs import NEXT, STEP_GRAPH, Graphs, StateTensor
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.onnx_runtime import onnx_runtime
from coda_runtime.backends.sessions import CPU, Sessions, load_session
from coda_runtime.cores import usable_cores


class CpuBackend(Sessions):
    name = "cpu"

    def __init__(self, graphs: Graphs) -> None:
        threads = min(usable_cores(), graphs.most_threads)
        super().__init__(graphs, lambda graph: load_session(graph, [CPU], threads))
        self.device = "one core" if threads == 1 else f"{threads} cores"

    def new_stream(self) -> "CpuStream":
        return CpuStream(self._sessions[STEP_GRAPH], self._states)


class CpuStream:
    """Two sets of state tensors take turns as input and as output, so that a frame copies no state.

    A frame's cost is mostly that of calls. So every tensor is bound once, while its shape stays the same.
    """

    def __init__(self, session: Any, states: tuple[StateTensor, ...]) -> None:
        self._session, self._bindings = session, [session.io_binding(), session.io_binding()]
        self._results = [output.name for output in session.get_outputs() if not output.name.startswith(NEXT)]
        self._states = [{state.name: np.zeros(state.shape, np.float32) for state in states} for _ in range(2)]
        self._inputs, self._outputs = dict[str, np.ndarray](), dict[str, np.ndarray]()
        self._page: Tensors | None = None

    def step(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        own = self._inputs
        if (
            page is self._page
            and own
            and all(array.shape == own[name].shape for name, array in inputs.items())
        ):
            for name, array in inputs.items():
                own[name][...] = array
            self._session.run_with_iobinding(self._bindings[0])
        else:
            self._run_and_bind(inputs, page)
        self._bindings.reverse()
        self._states.reverse()
        return {name: array.copy() for name, array in self._outputs.items()}

    def _run_and_bind(self, inputs: Tensors, page: Tensors | None) -> None:
        self._inputs, self._page = (
            {name: np.array(array, np.float32, order="C") for name, array in inputs.items()},
            page,
        )
        self._given = self._inputs | {
            name: np.ascontiguousarray(array) for name, array in (page or {}).items()
        }
        state, after = self._states
        values = self._session.run(self._results + [NEXT + name for name in after], self._given | state)
        self._outputs = dict(zip(self._results, values, strict=False))
        for array, value in zip(after.values(), values[len(self._results) :], strict=True):
            array[...] = value
        in_place = onnx_runtime().OrtValue.ortvalue_from_numpy
        for binding, before, then in zip(self._bindings, self._states, self._states[::-1], strict=True):
            for name, array in (self._given | before).items():
                binding.bind_ortvalue_input(name, in_place(array))
            for name, array in (self._outputs | {NEXT + name: each for name, each in then.items()}).items():
                binding.bind_ortvalue_output(name, in_place(array))
