"""ONNX Runtime on the CPU."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from coda_runtime.backends.graphs import STEP_GRAPH, Graphs
from coda_runtime.backends.interface import Tensors, parted
from coda_runtime.backends.onnx_runtime import onnx_runtime
from coda_runtime.backends.sessions import CPU, Sessions, load_session
from coda_runtime.cores import usable_cores
from coda_runtime.frames import FRAMES, NEXT, SPECTRUM, STREAMS


class CpuBackend(Sessions):
    name, most_frames = "cpu", 64

    def __init__(self, graphs: Graphs) -> None:
        threads = min(usable_cores(), graphs.most_threads)
        super().__init__(graphs, lambda graph: load_session(graph, [CPU], threads))
        self.device = "one core" if threads == 1 else f"{threads} cores"
        step = self._sessions.get(STEP_GRAPH)
        takes_many = step and any(FRAMES in each.shape for each in step.get_inputs())
        self._lone = takes_many and load_session(
            graphs.folder / STEP_GRAPH, [CPU], threads, [STREAMS, FRAMES]
        )

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        if not self._lone or features.shape[:2] != (1, 1):
            return parted(self._run(STEP_GRAPH, {SPECTRUM: features, **state, **(page or {})}))
        if not isinstance(state, _BoundState):
            state = _BoundState(self._lone, features.shape, state)
        return state.step(features), state


class _BoundState(Mapping[str, np.ndarray]):
    """A lone frame's cost is mostly that of calls. So its tensors are bound once, and no state is copied.

    Two sets of it take turns as input and as output.
    """

    def __init__(self, session: Any, shape: tuple[int, ...], state: Tensors) -> None:
        self._session, self._features = session, np.zeros(shape, np.float32)
        self._outputs, spare = parted(
            {each.name: np.zeros(each.shape, np.float32) for each in session.get_outputs()}
        )
        state = {name: each.copy() for name, each in state.items()}
        self._turns, in_place = [], onnx_runtime().OrtValue.ortvalue_from_numpy
        for before, after in ((state, spare), (spare, state)):
            binding = session.io_binding()
            for name, array in {SPECTRUM: self._features, **before}.items():
                binding.bind_ortvalue_input(name, in_place(array))
            for name, array in (
                dict(self._outputs) | {NEXT + name: each for name, each in after.items()}
            ).items():
                binding.bind_ortvalue_output(name, in_place(array))
            self._turns.append((before, binding))

    def step(self, features: np.ndarray) -> Tensors:
        self._features[...] = features
        self._session.run_with_iobinding(self._turns[0][1])
        self._turns.reverse()
        return {name: array.copy() for name, array in self._outputs.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        return self._turns[0][0][name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._turns[0][0])

    def __len__(self) -> int:
        return len(self._turns[0][0])
