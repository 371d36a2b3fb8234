"""Comparing an exported `lite`, run as the runtime runs it, with PyTorch. The input is the demo."""

from itertools import cycle

import numpy as np
import torch

from coda_export.comparing import demo_frames, largest_difference
from coda_export.lite.graphs import PageGraph, step_outputs
from coda_export.stepped_graph import SteppedGraph
from coda_runtime import demo
from coda_runtime.backends.interface import Backend
from coda_runtime.models.description import Description
from coda_runtime.models.lite.front_end import Spectrum
from coda_runtime.models.lite.strips import cut_strips, shrink
from coda_runtime.sheet.analysis import analyse_pages
from coda_training.models.lite.model import Lite

FRAMES, STREAMS = 400, 2
LOGARITHMS = ("clef", "alteration")  # are compared as chances, since that of a tiny one is all rounding


def page_difference(model: Lite, backend: Backend) -> float:
    pairs = []
    for page in analyse_pages(demo.SCORE):
        for count, system in enumerate(page.systems):  # with one staff and with two
            strips, _ = cut_strips(page.ink, system.staves[count % 2 :], model.config.strips)
            batch = np.stack([shrink(strip) for strip in strips])[:, None]
            expected = PageGraph(model.page_encoder)({"strips": torch.from_numpy(batch)})
            exported = dict(backend.read_page({"strips": batch}))
            for name in LOGARITHMS:
                exported[name], expected[name] = np.exp(exported[name]), expected[name].exp()
            pairs.append((exported, expected))
    return largest_difference(pairs)


def step_difference(model: Lite, backend: Backend, description: Description) -> float:
    """The graph takes two streams, by turns a frame and many. PyTorch takes each sequence at once."""
    spectra = Spectrum(model.config.front_end)(demo_frames(model.config.front_end)[:FRAMES])
    spectra = spectra.reshape(STREAMS, -1, *spectra.shape[1:])
    encoding, _ = model.audio_encoder(torch.from_numpy(spectra))
    expected = step_outputs(encoding)
    graph, pairs, start = SteppedGraph(backend, description, STREAMS), [], 0
    for count in cycle((1, 1, backend.most_frames)):
        if (own := slice(start, start := start + count)).start >= spectra.shape[1]:
            break
        pairs.append((graph(spectra[:, own]), {name: each[:, own] for name, each in expected.items()}))
    return largest_difference(pairs)
