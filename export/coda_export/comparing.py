"""What the checks of both models share."""

from collections.abc import Iterable, Mapping

import numpy as np
from torch import Tensor

from coda_runtime import demo
from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.backends.interface import Tensors
from coda_runtime.frames import Framing


def demo_frames(framing: Framing) -> np.ndarray:
    framer = Framer(framing)
    with open_recording(demo.AUDIO) as recording:
        return np.stack([frame for block in recording.blocks for frame in framer.push(block, recording.rate)])


def largest_difference(pairs: Iterable[tuple[Tensors, Mapping[str, Tensor]]]) -> float:
    """Between a graph's outputs and PyTorch's, or NaN."""
    gaps = [
        abs(exported[name] - value.numpy()).max()
        for exported, expected in pairs
        for name, value in expected.items()
    ]
    return float(np.max(gaps))
