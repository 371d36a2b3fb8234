"""The two graphs of `lite`."""

from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor
from torch.export import Dim

from coda_export.onnx_file import Graph, describe_graphs
from coda_runtime.audio.spectrum import SPECTRUM_PLANES
from coda_runtime.bundle import NEXT, PAGE_GRAPH, STEP_GRAPH, LiteDescription
from coda_runtime.score.lite.keys import KEY_SIZE
from coda_runtime.tracking.lite.settings import DecoderSettings
from coda_training.models.lite.listener import Listener
from coda_training.models.lite.model import Lite
from coda_training.models.lite.reader import Reader


class PageGraph(Graph):
    def __init__(self, reader: Reader) -> None:
        super().__init__()
        self.reader = reader

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        reading = self.reader(inputs["strips"])
        heads = reading.head.amax(dim=1).sigmoid()
        return {"struck": self.reader.struck(reading), "heads": heads, "length": reading.length}


class StepGraph(Graph):
    def __init__(self, listener: Listener) -> None:
        super().__init__()
        self.listener = listener

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        (query, offset, strike, _), after = self.listener.step(inputs["spectrum"], dict(inputs))
        scores = torch.addmm(offset[:, None], query, inputs["keys"].T)
        outputs = {"scores": scores, "strike": strike, "query": query, "offset": offset}
        return outputs | {NEXT + name: state for name, state in after.items()}


def write_graphs(model: Lite, folder: Path) -> LiteDescription:
    front_end, form, state = model.config.front_end, model.config.strips, model.listener.initial_state()
    frame = {"spectrum": torch.zeros(SPECTRUM_PLANES, front_end.bands), "keys": torch.zeros(7, KEY_SIZE)}
    StepGraph(model.listener).write(folder / STEP_GRAPH, frame | state, {"keys": {0: Dim("notes")}})

    unit = form.cell * form.column_multiple
    page = {"strips": torch.zeros(2, 1, form.rows * form.cell, 150 * unit)}
    PageGraph(model.reader).write(
        folder / PAGE_GRAPH, page, {"strips": {0: Dim("staves"), 3: unit * Dim("width", min=2)}}
    )
    return LiteDescription(
        **describe_graphs("lite", folder, state), front_end=front_end, strips=form, decoder=DecoderSettings()
    )
