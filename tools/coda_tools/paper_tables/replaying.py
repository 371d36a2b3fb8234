"""A back end for one take, in PyTorch.

What `paper` makes of a page depends on the audio alone, and not on the decoder. So it is computed once, for
many frames at a time, and each variant of the runtime's tracker is then given it frame by frame.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import torch

from coda_runtime.backends.interface import Tensors
from coda_training.models.paper.model import Paper

FRAME = "frame"
FRAMES_AT_ONCE = {"cpu": 8, "cuda": 128}


class Replay:
    """It keeps a page as the page graph's inputs."""

    name, device, most_frames = "replay", "PyTorch", 1

    @torch.no_grad()
    def __init__(self, model: Paper, spectra: np.ndarray) -> None:
        self._model, self._device = model, next(model.parameters()).device
        self._hidden = model.conditioning_network(torch.tensor(spectra, device=self._device)[None])
        self._at_once = FRAMES_AT_ONCE[self._device.type]
        self._pages: dict[int, Callable[[int], Tensors]] = {}

    def read_page(self, inputs: Tensors) -> Tensors:
        return inputs

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        """Its only state is the frame's number."""
        assert page is not None
        if (key := id(page["page"])) not in self._pages:
            self._pages[key] = cache(lambda chunk: self._chunk(page, chunk))
        chunk, row = divmod(int(state[FRAME].item()), self._at_once)
        outputs = {name: rows[None, row, None] for name, rows in self._pages[key](chunk).items()}
        return outputs, {FRAME: state[FRAME] + 1}

    @torch.no_grad()
    def _chunk(self, page: Tensors, chunk: int) -> Tensors:
        image, systems, bars = (
            torch.tensor(page[n], device=self._device) for n in ("page", "systems", "bars")
        )
        times = torch.arange(self._at_once, device=self._device) + chunk * self._at_once
        audio = self._model.conditioning_network.at(
            self._hidden, 0 * times, times.clamp(max=self._hidden.shape[1] - 1)
        )
        scores = self._model(self._model.backbone.stem(image), systems, bars, audio)
        return {name: rows.cpu().numpy() for name, rows in scores._asdict().items()}
