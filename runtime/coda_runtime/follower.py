"""The library's entry point."""

from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from coda_runtime.backends import open_backend
from coda_runtime.bundle import load_bundle, shipped_bundle
from coda_runtime.errors import file_error
from coda_runtime.performance import Performance
from coda_runtime.position import Position
from coda_runtime.score.survey import survey
from coda_runtime.tracking.interface import read_score

AnyPath = str | PathLike[str]


class Follower:
    """Follows piano playing through a score. Use it from one thread at a time.

    Args:
        score: A PDF, an image, a folder of images or an MSMD `.npz`. It is read here, once.
        model: A bundle's folder. The default is the shipped `lite` model.
        backend: Where the graphs run: `cpu`, `cuda`, `trt`, or `auto` for a GPU if one is set up and works.
            The attribute `backend` says which it is.
        layout: A layout file, to use in place of the layout that would be found.
        pages: The pages to follow, from 1. Systems and bars are counted over these pages alone.
        start_bar: The bar, from 1, at which playing is expected to begin.
        break_mode: Hold the position in silence, and allow for a jump after it.
        on_page: Called after each page is read, with the pages done and the pages to do.

    Raises:
        CodaError: If an input cannot be used. `push` and `follow` raise it too.
    """

    def __init__(
        self,
        score: AnyPath,
        *,
        model: AnyPath | None = None,
        backend: str = "auto",
        layout: AnyPath | None = None,
        pages: Iterable[int] | None = None,
        start_bar: int = 1,
        break_mode: bool = True,
        on_page: Callable[[int, int], None] | None = None,
    ) -> None:
        bundle = load_bundle(shipped_bundle() if model is None else Path(model))
        surveyed = survey(Path(score), None if layout is None else Path(layout), pages, on_page)
        opened, self._passed_over = open_backend(backend, bundle)
        self.backend, self._device = opened.name, opened.device
        self._score = read_score(surveyed, opened, bundle.description)
        if not self._score.bars:
            where = f"the boxes of {layout}" if layout else "its staves"
            raise file_error(score, f"no notes found in {where}")
        if not 1 <= start_bar <= self._score.bars:
            raise file_error(score, f"cannot start at bar {start_bar}: it has bars 1 to {self._score.bars}")
        self._framing, self._start_bar, self._break_mode = bundle.description.front_end, start_bar, break_mode
        self._live = self._new_performance()

    def push(self, samples: np.ndarray, rate: float) -> list[Position]:
        """Take the next block of a live performance, and return a position for each frame that it completes.

        Args:
            samples: [sample] or [sample, channel]; floats from -1 to 1, or PCM integers. Any length.
            rate: In hertz; the same for every block.
        """
        return self._live.push(samples, rate)

    def follow(self, audio: AnyPath) -> Iterator[Position]:
        """Yield a position for each frame of a recording. Each call is a performance of its own."""
        return self._new_performance().follow(Path(audio))

    def _new_performance(self) -> Performance:
        return Performance(self._framing, self._score.tracker(self._start_bar - 1, self._break_mode))
