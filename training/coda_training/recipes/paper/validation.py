"""Validation as in the paper: streaming bar accuracy with the true page given and break mode off."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.models.paper.decoder import PageDecoder
from coda_runtime.models.paper.front_end import compress
from coda_training.data.paper.pieces import PaperPiece
from coda_training.models.paper.model import FRONT_END, Paper

FRAMES_AT_ONCE = {"cpu": 1, "cuda": 32}


def streamed_hits(model: Paper, piece: PaperPiece) -> Iterator[tuple[bool, bool]]:
    """For each frame, whether the system is right and whether the bar is."""
    device, encoder = model.note_head.pos_head.weight.device, model.conditioning_network
    frames = sliding_window_view(piece.samples(0, len(piece.frames) - 1), FRONT_END.window)[:: FRONT_END.hop]
    hidden = encoder(torch.tensor(compress(FRONT_END.magnitudes(frames)), device=device)[None])
    for index, run in groupby(range(len(frames)), key=lambda frame: piece.frames["page"][frame]):
        page = piece.pages[index]
        image, systems, bars = (
            torch.tensor(x, device=device) for x in (page.image, page.system_boxes, page.bar_boxes)
        )
        stem, decoder = (
            model.backbone.stem(image[None, None]),
            PageDecoder(page.bar_system, model.decoder_settings()),
        )
        for times in torch.tensor(list(run), device=device).split(FRAMES_AT_ONCE[device.type]):
            scores = model(stem, systems, bars, encoder.at(hidden, torch.zeros_like(times), times))
            logits = (np.asarray(part.cpu(), float) for part in scores[:2])
            for truth, system_logits, bar_logits in zip(piece.frames[times.tolist()], *logits, strict=True):
                choice = decoder.decode(system_logits, bar_logits)
                yield choice.system == truth["system"], choice.bar == truth["bar"]
