"""A back end for one take, in PyTorch.

What `paper` makes of a page depends on the audio alone, and not on the decoder. So it is computed once, for
many frames at a time, and each variant of the runtime's tracker is then given it frame by frame. Narrow
weights are run in their narrow form, which computes the same.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import torch

from coda_runtime.backends.interface import Tensors
from coda_training.models.paper.model import Paper
from coda_training.models.paper.narrow import NarrowHeads, deaf_features

FRAME = "frame"
FRAMES_AT_ONCE = {"cpu": 8, "cuda": 128}


class Replay:
    """It keeps a page as the page graph's inputs."""

    name, device, most_frames = "replay", "PyTorch", 1

    @torch.no_grad()
    def __init__(self, model: Paper, spectra: np.ndarray) -> None:
        self._model, self._device = model, next(model.parameters()).device
        self._hidden = model.conditioning_network(torch.tensor(spectra, device=self._device)[None])
        self._narrow, self._at_once = NarrowHeads.of(model), FRAMES_AT_ONCE[self._device.type]
        self._pages: dict[int, Callable[[int], Tensors]] = {}

    def read_page(self, inputs: Tensors) -> Tensors:
        return inputs

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        """Its only state is the frame's number."""
        assert page is not None
        if (key := id(page["page"])) not in self._pages:
            self._pages[key] = self._scorer(page)
        chunk, row = divmod(int(state[FRAME].item()), self._at_once)
        outputs = {name: rows[None, row, None] for name, rows in self._pages[key](chunk).items()}
        return outputs, {FRAME: state[FRAME] + 1}

    @torch.no_grad()
    def _scorer(self, page: Tensors) -> Callable[[int], Tensors]:
        """Of each chunk of frames against this page."""
        image, *boxes = (torch.tensor(page[n], device=self._device) for n in ("page", "systems", "bars"))
        stem = self._model.backbone.stem(image)
        narrow = self._narrow and self._narrow.on_page(deaf_features(self._model, stem)[0], *boxes)

        @cache
        @torch.no_grad()
        def chunk(number: int) -> Tensors:
            times = torch.arange(self._at_once, device=self._device) + number * self._at_once
            audio = self._model.conditioning_network.at(
                self._hidden, 0 * times, times.clamp(max=self._hidden.shape[1] - 1)
            )
            scores = narrow(audio.z) if narrow else self._model(stem, *boxes, audio)
            return {name: rows.cpu().numpy() for name, rows in scores._asdict().items()}

        return chunk
