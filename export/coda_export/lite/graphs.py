"""The two graphs of `lite`."""

from collections.abc import Mapping
from pathlib import Path

import onnx
import torch
from torch import Tensor
from torch.export import Dim

from coda_export.control_flow import by_frame_count
from coda_export.onnx_file import Graph, describe_graphs, write_model
from coda_runtime.backends.graphs import PAGE_GRAPH, STEP_GRAPH
from coda_runtime.frames import FRAMES, NEXT, SPECTRUM, STREAMS
from coda_runtime.models.bundle import shipped_settings
from coda_runtime.models.lite.description import LiteDescription
from coda_runtime.models.lite.front_end import SPECTRUM_PLANES
from coda_training.models.lite.audio_encoder import AudioEncoder, AudioEncoding
from coda_training.models.lite.model import Lite
from coda_training.models.lite.page_encoder import PageEncoder

LOGITS = ("onset", "talk")  # the outputs that have one number for each frame


def step_outputs(encoding: AudioEncoding) -> dict[str, Tensor]:
    return {name: each.flatten(1) if name in LOGITS else each for name, each in encoding._asdict().items()}


class PageGraph(Graph):
    def __init__(self, page_encoder: PageEncoder) -> None:
        super().__init__()
        self.page_encoder = page_encoder

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return self.page_encoder(inputs["strips"])._asdict()


class StepGraph(Graph):
    """From [stream, frame, plane, band]. If `lean`, there is only one frame."""

    def __init__(self, audio_encoder: AudioEncoder, lean: bool) -> None:
        super().__init__()
        self.audio_encoder, self._lean = audio_encoder, lean

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        if self._lean:
            encoding, after = self.audio_encoder.step(inputs[SPECTRUM].squeeze(1), dict(inputs))
            outputs = {
                name: each if name in LOGITS else each[:, None] for name, each in encoding._asdict().items()
            }
        else:
            encoding, after = self.audio_encoder.go_on(inputs[SPECTRUM], dict(inputs))
            outputs = step_outputs(encoding)
        return outputs | {NEXT + name: after[name] for name in inputs if name in after}


def _step_model(audio_encoder: AudioEncoder, lean: bool) -> onnx.ModelProto:
    state = {name: each.expand(5, *each.shape) for name, each in audio_encoder.initial_state().items()}
    examples = {SPECTRUM: torch.zeros(5, 1 if lean else 7, SPECTRUM_PLANES, audio_encoder.bands)} | state
    streams = {0: Dim(STREAMS)}
    free = dict.fromkeys(state, streams) | {SPECTRUM: streams if lean else streams | {1: Dim(FRAMES)}}
    return StepGraph(audio_encoder, lean).traced({n: each.contiguous() for n, each in examples.items()}, free)


def write_graphs(model: Lite, folder: Path) -> LiteDescription:
    front_end, strip_format = model.config.front_end, model.config.strips
    state = model.audio_encoder.initial_state()
    one, many = (_step_model(model.audio_encoder, lean) for lean in (True, False))
    write_model(folder / STEP_GRAPH, by_frame_count(one, many, SPECTRUM))

    unit = strip_format.cell * strip_format.column_multiple
    page = {"strips": torch.zeros(2, 1, strip_format.rows * strip_format.cell, 150 * unit)}
    PageGraph(model.page_encoder).write(
        folder / PAGE_GRAPH, page, {"strips": {0: Dim("staves"), 3: unit * Dim("width", min=2)}}
    )
    return LiteDescription(
        **describe_graphs("lite", folder, state),
        front_end=front_end,
        strips=strip_format,
        decoder=shipped_settings(),
    )
