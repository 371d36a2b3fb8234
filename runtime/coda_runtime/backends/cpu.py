"""ONNX Runtime on the CPU."""

from coda_runtime.backends.graphs import STEP_GRAPH, Graphs
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.sessions import CPU, Sessions, load_session
from coda_runtime.cores import usable_cores


class CpuBackend(Sessions):
    name, most_frames = "cpu", 32  # more would not fit the processor's cache

    def __init__(self, graphs: Graphs) -> None:
        threads = min(usable_cores(), graphs.most_threads)
        super().__init__(graphs, lambda graph: load_session(graph, [CPU], threads))
        self.device = "one core" if threads == 1 else f"{threads} cores"

    def step(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        return self._run(STEP_GRAPH, {**inputs, **page} if page else inputs)
