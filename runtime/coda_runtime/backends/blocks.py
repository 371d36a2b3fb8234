"""Tensors side by side in one block of memory, so that one copy moves them all to or from a GPU."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from coda_runtime.backends.interface import Tensors

ALIGNMENT = 64  # floats; kernels may expect of a tensor what cudaMalloc gives
FLOAT_BYTES = 4

Shape = tuple[int, ...]


def shapes_of(tensors: Tensors | None) -> tuple[tuple[str, Shape], ...]:
    return tuple((name, array.shape) for name, array in (tensors or {}).items())


class BlockLayout:
    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        room = (math.ceil(math.prod(shape) / ALIGNMENT) * ALIGNMENT for shape in shapes.values())
        *starts, size = itertools.accumulate(room, initial=0)
        self.shapes, self.size = shapes, max(size, 1)  # floats
        self._spans = {
            name: slice(start, start + math.prod(shape))
            for (name, shape), start in zip(shapes.items(), starts, strict=True)
        }

    def addresses(self, block: int) -> dict[str, int]:
        return {name: block + span.start * FLOAT_BYTES for name, span in self._spans.items()}

    def pack(self, tensors: Tensors, block: np.ndarray) -> None:
        for name, span in self._spans.items():
            block[span] = tensors[name].ravel()

    def unpacked(self, block: np.ndarray) -> Tensors:
        own = block[: self.size].copy()
        return {name: own[span].reshape(self.shapes[name]) for name, span in self._spans.items()}
