"""What the checks of both models share."""

from collections.abc import Iterable, Mapping

import numpy as np
from torch import Tensor

from coda_runtime import demo
from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.backends.interface import Backend, Tensors
from coda_runtime.frames import NEXT, SPECTRUM, Framing
from coda_runtime.models.description import Description


def demo_frames(framing: Framing) -> np.ndarray:
    framer = Framer(framing)
    with open_recording(demo.AUDIO) as recording:
        return np.stack([frame for block in recording.blocks for frame in framer.push(block, recording.rate)])


class SteppedGraph:
    """A bundle's step graph, with the state of some streams."""

    def __init__(self, backend: Backend, model: Description, streams: int = 1) -> None:
        self._backend = backend
        self._state = {each.name: np.zeros((streams, *each.shape), np.float32) for each in model.states}

    def __call__(self, features: np.ndarray, page: Tensors | None = None) -> Tensors:
        """[stream, frame, ...]"""
        results = self._backend.step({SPECTRUM: features, **self._state}, page)
        self._state = {name: results[NEXT + name] for name in self._state}
        return results


def largest_difference(pairs: Iterable[tuple[Tensors, Mapping[str, Tensor]]]) -> float:
    """Between a graph's outputs and PyTorch's, or NaN."""
    gaps = [
        abs(exported[name] - value.numpy()).max()
        for exported, expected in pairs
        for name, value in expected.items()
    ]
    return float(np.max(gaps))
