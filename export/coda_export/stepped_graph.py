"""Running a bundle's step graph alone, with no tracker."""

import numpy as np

from coda_runtime.backends.interface import Backend, Tensors
from coda_runtime.models.description import Description


class SteppedGraph:
    """It carries the state of some streams from call to call."""

    def __init__(self, backend: Backend, model: Description, streams: int = 1) -> None:
        self._backend = backend
        self._state: Tensors = {
            each.name: np.zeros((streams, *each.shape), np.float32) for each in model.states
        }

    def __call__(self, features: np.ndarray, page: Tensors | None = None) -> Tensors:
        """[stream, frame, ...]"""
        outputs, self._state = self._backend.step(features, self._state, page)
        return outputs
