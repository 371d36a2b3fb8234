"""Comparing an exported `lite`, run as the runtime runs it, with PyTorch. The input is the demo."""

import numpy as np
import torch

from coda_export.comparing import demo_frames, largest_difference
from coda_export.lite.graphs import PageGraph
from coda_runtime import demo
from coda_runtime.backends.interface import Backend
from coda_runtime.models.lite.front_end import Spectrum
from coda_runtime.models.lite.strips import cut_strips, shrink
from coda_runtime.models.lite.templates import TEMPLATE_SIZE
from coda_runtime.sheet.analysis import analyse_pages
from coda_training.models.lite.model import Lite

FRAMES = 400


def page_difference(model: Lite, backend: Backend) -> float:
    pairs = []
    for page in analyse_pages(demo.SCORE):
        for count, system in enumerate(page.systems):  # with one staff and with two
            strips, _ = cut_strips(page.ink, system.staves[count % 2 :], model.config.strips)
            batch = np.stack([shrink(strip) for strip in strips])[:, None]
            expected = PageGraph(model.page_encoder)({"strips": torch.from_numpy(batch)})
            pairs.append((backend.read_page({"strips": batch}), expected))
    return largest_difference(pairs)


def step_difference(model: Lite, backend: Backend) -> float:
    """The graph goes frame by frame through its states, and PyTorch takes the whole sequence at once."""
    spectra = Spectrum(model.config.front_end)(demo_frames(model.config.front_end)[:FRAMES])
    encoding, _ = model.audio_encoder(torch.from_numpy(spectra)[None])
    stream, rng, pairs = backend.new_stream(), np.random.default_rng(0), []
    for spectrum, query, offset, onset in zip(spectra, *(part[0] for part in encoding[:3]), strict=True):
        templates = (rng.random((rng.integers(1, 200), TEMPLATE_SIZE)) < 0.03).astype(np.float32)
        scores = query[:2] @ torch.from_numpy(templates).T + offset[:2, None]
        expected = {"scores": scores, "strike": onset, "query": query, "offset": offset}
        pairs.append((stream.step({"spectrum": spectrum, "keys": templates}), expected))
    return largest_difference(pairs)
