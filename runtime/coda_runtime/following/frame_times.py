"""How long frames take, in memory that does not grow with the stream."""

import math

import numpy as np

BUDGET_MS = 50
SHORTEST_MS = 1e-3
BIN_RATIO = 1.01
BINS = 2000  # up to several minutes


class FrameTimes:
    """A histogram of milliseconds, exact to 1%."""

    def __init__(self) -> None:
        self._counts = [0] * BINS

    @property
    def count(self) -> int:
        return sum(self._counts)

    def add(self, milliseconds: float, frames: int = 1) -> None:
        self._counts[min(int(math.log(max(milliseconds / SHORTEST_MS, 1), BIN_RATIO)), BINS - 1)] += frames

    def percentile(self, percent: float) -> float:
        running = np.cumsum(self._counts)
        return SHORTEST_MS * BIN_RATIO ** (int(np.searchsorted(running, running[-1] * percent / 100)) + 0.5)
