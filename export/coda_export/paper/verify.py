"""Comparing an exported `paper`, run as the runtime runs it, with PyTorch. The input is the demo."""

import torch

from coda_export.comparing import demo_frames, largest_difference
from coda_export.stepped_graph import SteppedGraph
from coda_runtime import demo
from coda_runtime.backends.interface import Backend, Tensors
from coda_runtime.models.description import Description
from coda_runtime.models.paper.front_end import compress
from coda_runtime.models.paper.square_page import square_page
from coda_runtime.sheet.analysis import analyse_pages
from coda_training.models.paper.backbone import PAGE_SIZE
from coda_training.models.paper.model import FRONT_END, Paper

FRAMES = 80  # more than the audio window holds
COMPARE_EVERY = 5


def page_difference(model: Paper, backend: Backend) -> float:
    page = _demo_pages()[0]
    return largest_difference(
        [(backend.read_page(page), model.backbone.stem(torch.tensor(page["page"]))._asdict())]
    )


def step_difference(model: Paper, backend: Backend, description: Description) -> float:
    """The graph goes frame by frame. PyTorch takes the audio at once."""
    spectra = compress(FRONT_END.magnitudes(demo_frames(FRONT_END)[:FRAMES]))
    encoder, pages = model.conditioning_network, _demo_pages()
    hidden, features = encoder(torch.tensor(spectra)[None]), [backend.read_page(page) for page in pages]
    graph, pairs = SteppedGraph(backend, description), []
    for time, spectrum in enumerate(spectra):
        exported = graph(spectrum[None, None], features[time % len(pages)])
        if time % COMPARE_EVERY == 0:
            image, systems, bars = map(torch.tensor, pages[time % len(pages)].values())
            audio = encoder.at(hidden, torch.tensor([0]), torch.tensor([time]))
            scores = model(model.backbone.stem(image), systems, bars, audio)
            pairs.append((exported, {name: value[None] for name, value in scores._asdict().items()}))
    return largest_difference(pairs)


def _demo_pages() -> list[Tensors]:
    """The first page whole, and the second with a single system of a single bar."""
    first, second = (
        square_page(p.grey, p.systems, PAGE_SIZE).graph_inputs() for p in analyse_pages(demo.SCORE)
    )
    return [first, second | {name: second[name][:1] for name in ("systems", "bars")}]
