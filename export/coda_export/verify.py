"""Comparing an exported bundle, run as the runtime runs it, with the PyTorch model it came from."""

import numpy as np
import torch

from coda_export.graphs import PageGraph
from coda_runtime import demo
from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.audio.spectrum import Spectrum
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.interface import Backend
from coda_runtime.bundle import PAGE_GRAPH, STEP_GRAPH, Bundle
from coda_runtime.score.keys import KEY_SIZE
from coda_runtime.score.strips import cut_strips, shrink
from coda_runtime.score.survey import survey
from coda_training.models.lite import Lite

FRAMES = 400
TOLERANCE = 2e-3  # on chances and logits; float32 rounding alone gives about a fiftieth of it


@torch.no_grad()
def largest_differences(model: Lite, bundle: Bundle) -> dict[str, float]:
    """For each graph, over the demo's staves and the first frames of its recording."""
    backend = CpuBackend(bundle)
    return {PAGE_GRAPH: _page_difference(model, backend), STEP_GRAPH: _step_difference(model, backend)}


def _page_difference(model: Lite, backend: Backend) -> float:
    differences = []
    for page in survey(demo.SCORE):
        for count, system in enumerate(page.systems):  # with one staff and with two
            strips, _ = cut_strips(page.ink, system.staves[count % 2 :], model.config.strips)
            batch = np.stack([shrink(strip) for strip in strips])[:, None]
            exported = backend.read_page({"strips": batch})
            expected = zip(PageGraph.OUTPUTS, PageGraph(model.reader)(torch.from_numpy(batch)), strict=True)
            differences += [abs(exported[name] - tensor.numpy()).max() for name, tensor in expected]
    return float(np.max(differences))


def _step_difference(model: Lite, backend: Backend) -> float:
    """The graph goes frame by frame through its states, and PyTorch takes the whole sequence at once."""
    framer = Framer(model.config.front_end)
    with open_recording(demo.AUDIO) as recording:
        frames = [frame for block in recording.blocks for frame in framer.push(block, recording.rate)]
    spectra = Spectrum(model.config.front_end)(np.stack(frames[:FRAMES]))
    hearing, _ = model.listener(torch.from_numpy(spectra)[None])

    stream, rng, differences = backend.new_stream(), np.random.default_rng(0), []
    whole = (hearing.query[0].numpy(), hearing.offset[0].numpy(), hearing.strike[0].numpy())
    for spectrum, query, offset, strike in zip(spectra, *whole, strict=True):
        keys = (rng.random((rng.integers(1, 200), KEY_SIZE)) < 0.03).astype(np.float32)
        exported = stream.step({"spectrum": spectrum, "keys": keys})
        expected = {
            "scores": query @ keys.T + offset[:, None],
            "strike": strike,
            "query": query,
            "offset": offset,
        }
        differences += [abs(exported[name] - value).max() for name, value in expected.items()]
    return float(np.max(differences))
