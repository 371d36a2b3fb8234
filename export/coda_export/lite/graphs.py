"""The two graphs of `lite`."""

from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor
from torch.export import Dim

from coda_export.onnx_file import Graph, describe_graphs
from coda_runtime.backends.graphs import NEXT, PAGE_GRAPH, STEP_GRAPH
from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_runtime.models.lite.description import LiteDescription
from coda_runtime.models.lite.front_end import SPECTRUM_PLANES
from coda_runtime.models.lite.templates import TEMPLATE_SIZE
from coda_training.models.lite.audio_encoder import AudioEncoder
from coda_training.models.lite.model import Lite
from coda_training.models.lite.page_encoder import PageEncoder


class PageGraph(Graph):
    def __init__(self, page_encoder: PageEncoder) -> None:
        super().__init__()
        self.page_encoder = page_encoder

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        encoding = self.page_encoder(inputs["strips"])
        heads = encoding.head.amax(dim=1).sigmoid()
        along = {
            name: getattr(encoding, name) for name in ("length", "rest", "rest_length", "trill", "sharps")
        }
        return {"struck": self.page_encoder.pitches(encoding), "heads": heads, **along}


class StepGraph(Graph):
    def __init__(self, audio_encoder: AudioEncoder) -> None:
        super().__init__()
        self.audio_encoder = audio_encoder

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        (query, offset, onset, _), after = self.audio_encoder.step(inputs["spectrum"], dict(inputs))
        scores = torch.addmm(offset[:2, None], query[:2], inputs["keys"].T)
        outputs = {"scores": scores, "strike": onset, "query": query, "offset": offset}
        return outputs | {NEXT + name: state for name, state in after.items()}


def write_graphs(model: Lite, folder: Path) -> LiteDescription:
    front_end, form, state = model.config.front_end, model.config.strips, model.audio_encoder.initial_state()
    frame = {"spectrum": torch.zeros(SPECTRUM_PLANES, front_end.bands), "keys": torch.zeros(7, TEMPLATE_SIZE)}
    StepGraph(model.audio_encoder).write(folder / STEP_GRAPH, frame | state, {"keys": {0: Dim("notes")}})

    unit = form.cell * form.column_multiple
    page = {"strips": torch.zeros(2, 1, form.rows * form.cell, 150 * unit)}
    PageGraph(model.page_encoder).write(
        folder / PAGE_GRAPH, page, {"strips": {0: Dim("staves"), 3: unit * Dim("width", min=2)}}
    )
    shipped = load_bundle(shipped_bundle()).description  # its priors serve until the model's own are learned
    assert isinstance(shipped, LiteDescription)
    return LiteDescription(
        **describe_graphs("lite", folder, state), front_end=front_end, strips=form, decoder=shipped.decoder
    )
