"""The two graphs of `lite`: modules with flat, named inputs and outputs, and their export to ONNX."""

import contextlib
import io
import logging
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import onnx
import torch
from onnxscript import opset18
from torch import Tensor, nn

from coda_runtime.audio.spectrum import SPECTRUM_PLANES
from coda_runtime.bundle import NEXT
from coda_runtime.score.keys import KEY_SIZE
from coda_training.models.listener import Listener
from coda_training.models.reader import Reader

OPSET = 18


class PageGraph(nn.Module):
    """`strips` [staff, 1, y, x] -> `struck` [staff, column, 88], `heads` and `length` [staff, column]."""

    OUTPUTS = ("struck", "heads", "length")

    def __init__(self, reader: Reader) -> None:
        super().__init__()
        self.reader = reader

    def forward(self, strips: Tensor) -> tuple[Tensor, ...]:
        reading = self.reader(strips)
        return self.reader.struck(reading), reading.head.amax(dim=1).sigmoid(), reading.length

    def export(self, path: Path) -> None:
        form = self.reader.form
        unit = form.cell * form.column_multiple
        shapes = ({0: torch.export.Dim("staves"), 3: unit * torch.export.Dim("width", min=2)},)
        _export(
            self, {"strips": torch.zeros(2, 1, form.rows * form.cell, 150 * unit)}, self.OUTPUTS, shapes, path
        )


class StepGraph(nn.Module):
    """`spectrum` [plane, band], `keys` [note, KEY_SIZE] and the states -> OUTPUTS and the next states."""

    OUTPUTS = ("scores", "strike", "query", "offset")

    def __init__(self, listener: Listener) -> None:
        super().__init__()
        self.listener = listener
        self.initial_state = listener.initial_state()

    def forward(self, spectrum: Tensor, keys: Tensor, states: Sequence[Tensor]) -> tuple[Tensor, ...]:
        hearing, state = self.listener.step(spectrum, dict(zip(self.initial_state, states, strict=True)))
        query, offset, strike, _ = hearing
        scores = torch.addmm(offset[:, None], query, keys.T)  # [(held, struck), note]
        return scores, strike, query, offset, *(state[name] for name in self.initial_state)

    def export(self, path: Path) -> None:
        inputs = {
            "spectrum": torch.zeros(SPECTRUM_PLANES, self.listener.bands),
            "keys": torch.zeros(7, KEY_SIZE),
        }
        states = list(self.initial_state.values())
        outputs = [*self.OUTPUTS, *(NEXT + name for name in self.initial_state)]
        shapes = (None, {0: torch.export.Dim("notes")}, [None] * len(states))
        _export(self, inputs | self.initial_state, outputs, shapes, path, (*inputs.values(), states))


def _export(
    module: nn.Module,
    inputs: Mapping[str, Tensor],
    outputs: Sequence[str],
    dynamic_shapes: tuple,
    path: Path,
    arguments: tuple | None = None,
) -> None:
    """`arguments` are the inputs as `forward` takes them, if that is not one by one."""
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        program = torch.onnx.export(
            module.eval().requires_grad_(False),
            arguments or tuple(inputs.values()),
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_shapes=dynamic_shapes,
            opset_version=OPSET,
            dynamo=True,
            custom_translation_table={torch.ops.aten.softplus.default: _softplus},
        )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    values: list[Any] = [*graph.input, *graph.output, *graph.value_info, *graph.initializer]
    for part in (model, graph, *graph.node, *values):
        part.ClearField("metadata_props")  # stack traces, with the paths of this machine
    onnx.checker.check_model(model, full_check=True)
    path.write_bytes(model.SerializeToString())


def _softplus(x: Any, beta: float = 1.0, threshold: float = 20.0) -> Any:
    """ONNX's Softplus does not overflow, so it needs none of PyTorch's branch for large values."""
    return opset18.Softplus(x)
