"""Writing a module as an ONNX graph."""

import contextlib
import io
import logging
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import onnx
import torch
from onnxscript import opset18
from torch import Tensor, nn

from coda_runtime.backends.graphs import PAGE_GRAPH, STEP_GRAPH, StateTensor, sha256
from coda_runtime.models.bundle import VERSION

OPSET = 18

FreeAxes = Mapping[str, Mapping[int, Any]]


class Graph(nn.Module):
    """A module whose `forward` takes a mapping of named tensors, and returns one."""

    def write(self, path: Path, examples: Mapping[str, Tensor], free_axes: FreeAxes) -> None:
        write_model(path, self.traced(examples, free_axes))

    def traced(self, examples: Mapping[str, Tensor], free_axes: FreeAxes) -> onnx.ModelProto:
        """`free_axes` gives, by input, the axes whose size may differ from the example's."""
        self.eval()
        for library in ("torch.onnx", "onnxscript"):
            logging.getLogger(library).setLevel(logging.ERROR)
        with (
            torch.no_grad(),
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            program = torch.onnx.export(
                self,
                kwargs={"inputs": {name: example.clone() for name, example in examples.items()}},
                input_names=list(examples),
                output_names=list(self(examples)),
                dynamic_shapes={"inputs": {name: free_axes.get(name) for name in examples}},
                opset_version=OPSET,
                dynamo=True,
                custom_translation_table={torch.ops.aten.softplus.default: _softplus},
            )
        assert program is not None
        model = program.model_proto
        _drop_stack_traces(model)
        return model


def write_model(path: Path, model: onnx.ModelProto) -> None:
    onnx.checker.check_model(model, full_check=True)
    path.write_bytes(model.SerializeToString())


def describe_graphs(kind: str, folder: Path, state: Mapping[str, Tensor]) -> dict[str, Any]:
    """The fields of `model.json` that every kind of model has, for graphs that are already written."""
    return {
        "version": VERSION,
        "kind": kind,
        "page_sha256": sha256(folder / PAGE_GRAPH),
        "step_sha256": sha256(folder / STEP_GRAPH),
        "states": tuple(StateTensor(name, tuple(value.shape)) for name, value in state.items()),
    }


def _softplus(x: Any, beta: float = 1.0, threshold: float = 20.0) -> Any:
    """ONNX's Softplus does not overflow, so it needs none of PyTorch's branch for large values."""
    return opset18.Softplus(x)


def _drop_stack_traces(model: onnx.ModelProto) -> None:
    """They hold the paths of the machine that exported."""
    graph = model.graph
    parts: list[Any] = [model, graph, *graph.node, *graph.input, *graph.output, *graph.value_info]
    for part in [*parts, *graph.initializer]:
        part.ClearField("metadata_props")
