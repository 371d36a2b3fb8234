"""The two graphs of `paper`. The step graph takes every output of the page graph, under the same name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import torch
from torch import Tensor
from torch.export import Dim

from coda_export.onnx_file import Graph, describe_graphs
from coda_export.paper.roi import FORMS
from coda_runtime.backends.graphs import PAGE_GRAPH, STEP_GRAPH
from coda_runtime.frames import NEXT, SPECTRUM
from coda_runtime.models.paper.description import PaperDescription
from coda_training.models.paper.backbone import PAGE_SIZE, Stem
from coda_training.models.paper.heads import BAR_PATCH, NOTE_PATCH, SYSTEM_PATCH
from coda_training.models.paper.model import FRONT_END, Paper

Roi = Literal["portable", "plugin"]
# Each stage of the cascade: the boxes that it looks into, its patch, and its output.
STAGES = {
    "system": ("systems", SYSTEM_PATCH, "system_logits"),
    "bar": ("bars", BAR_PATCH, "bar_logits"),
    "note": ("bars", NOTE_PATCH, "note_places"),
}


class _PaperGraph(Graph):
    def __init__(self, model: Paper, roi: Roi) -> None:
        super().__init__()
        self.model, self.roi = model, FORMS[roi]


class PageGraph(_PaperGraph):
    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        outputs = self.model.backbone.stem(inputs["page"])._asdict()
        for stage, (boxes, size, _) in STAGES.items():
            outputs |= self.roi.prepare(stage, inputs[boxes], size)
        return outputs


class StepGraph(_PaperGraph):
    """Of one frame of one stream. Those two axes are there all the same, as in every step graph."""

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        audio, after = self.model.conditioning_network.step(inputs[SPECTRUM][:, 0], dict(inputs))
        features = self.model.backbone(Stem(*(inputs[name] for name in Stem._fields)), audio.z)
        outputs = {
            output: self.model.get_submodule(f"{stage}_head")(
                self.roi.cut(stage, features, inputs, size), audio
            )[None, None]
            for stage, (_, size, output) in STAGES.items()
        }
        return outputs | {NEXT + name: state for name, state in after.items()}


def write_graphs(model: Paper, folder: Path, roi: Roi) -> PaperDescription:
    counts = {"systems": Dim("systems"), "bars": Dim("bars")}
    box = torch.tensor([40.0, 40, 200, 90])
    page = {
        "page": torch.zeros(1, 1, PAGE_SIZE, PAGE_SIZE),
        "systems": box.repeat(5, 1),
        "bars": box.repeat(21, 1),
    }
    page_graph = PageGraph(model, roi)
    page_graph.write(folder / PAGE_GRAPH, page, {name: {0: count} for name, count in counts.items()})

    features = {name: value.detach().contiguous() for name, value in page_graph(page).items()}
    state = model.conditioning_network.initial_state()
    free = {name: {0: counts[STAGES[name.split("_")[0]][0]]} for name in features if name not in Stem._fields}
    frame = {SPECTRUM: torch.zeros(1, 1, FRONT_END.bands)} | {
        name: each[None] for name, each in state.items()
    }
    StepGraph(model, roi).write(folder / STEP_GRAPH, frame | features, free)
    graphs = describe_graphs("paper", folder, state)
    return PaperDescription(
        **graphs, front_end=FRONT_END, page_size=PAGE_SIZE, roi=roi, decoder=model.decoder_settings()
    )
