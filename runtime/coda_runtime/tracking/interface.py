"""What the follower needs from either model."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from coda_runtime.backends.interface import Backend
from coda_runtime.bundle import Description, LiteDescription
from coda_runtime.position import Estimate
from coda_runtime.score.survey import SurveyedPage
from coda_runtime.tracking.lite.tracker import LiteScore
from coda_runtime.tracking.paper.tracker import PaperScore


class Tracker(Protocol):
    """Holds everything that one performance changes."""

    def front_end(self, frame: np.ndarray) -> np.ndarray: ...

    def step(self, frame: np.ndarray, spectrum: np.ndarray) -> Estimate: ...


class ReadScore(Protocol):
    """A score after the page graph. Performances share it, and do not change it."""

    @property
    def bars(self) -> int:
        """How many there are, up to the last in which playing could begin."""
        ...

    def tracker(self, start_bar: int, break_mode: bool) -> Tracker:
        """`start_bar` counts from 0."""
        ...


def read_score(pages: Iterable[SurveyedPage], backend: Backend, model: Description) -> ReadScore:
    return (
        LiteScore(pages, backend, model)
        if isinstance(model, LiteDescription)
        else PaperScore(pages, backend, model)
    )
