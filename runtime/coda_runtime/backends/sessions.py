"""What the two ONNX Runtime back ends share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from coda_runtime.backends.graphs import PAGE_GRAPH, STEP_GRAPH, Graphs
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.onnx_runtime import onnx_runtime
from coda_runtime.errors import file_error

CPU = "CPUExecutionProvider"


class Sessions:
    def __init__(self, graphs: Graphs, load: Callable[[Path], Any]) -> None:
        self._sessions = {graph: load(graphs.folder / graph) for graph in graphs.sha256s}
        self._outputs = {
            graph: [output.name for output in each.get_outputs()] for graph, each in self._sessions.items()
        }
        tensors = self._sessions[PAGE_GRAPH].get_inputs()
        if step := self._sessions.get(STEP_GRAPH):
            tensors = [*tensors, *step.get_inputs(), *step.get_outputs()]
        graphs.check_shapes({tensor.name: tensor.shape for tensor in tensors})

    def read_page(self, inputs: Tensors) -> Tensors:
        return self._run(PAGE_GRAPH, inputs)

    def _run(self, graph: str, inputs: Tensors) -> Tensors:
        names = self._outputs[graph]
        return dict(zip(names, self._sessions[graph].run(names, inputs), strict=True))


def load_session(
    graph: Path, providers: list[str | tuple[str, dict[str, str]]], threads: int, single: Iterable[str] = ()
) -> Any:
    """`single` names free axes that will always be 1, for which the graph can then be simplified."""
    options = onnx_runtime().SessionOptions()
    options.intra_op_num_threads = threads
    options.enable_mem_pattern = graph.name == STEP_GRAPH  # the page graph seldom sees a shape twice
    options.log_severity_level = 4
    for axis in single:
        options.add_free_dimension_override_by_name(axis, 1)
    try:
        session = onnx_runtime().InferenceSession(graph.read_bytes(), options, providers, enable_fallback=0)
    except Exception as error:  # ONNX Runtime's errors have no narrower base class
        raise file_error(graph, f"ONNX Runtime cannot load it: {error}") from error
    # With its fallback on, it would go on with the CPU after a GPU's error. Version 1.21 ignores the keyword.
    session.disable_fallback()
    return session
