"""The library's entry point."""

import time
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.backends import open_backend
from coda_runtime.bundle import load_bundle, shipped_bundle
from coda_runtime.errors import CodaError, file_error
from coda_runtime.position import Position
from coda_runtime.score.notes import read_notes
from coda_runtime.score.survey import survey
from coda_runtime.tracking.frame_times import FrameTimes
from coda_runtime.tracking.tracker import Tracker

AnyPath = str | PathLike[str]


class Follower:
    """Follows piano playing through a score. Use it from one thread at a time.

    Args:
        score: A PDF, an image, a folder of images or an MSMD `.npz`. It is read here, once.
        model: A bundle's folder. The default is the shipped `lite` model.
        backend: Where the graphs run.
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
        self._model, self._backend = bundle.description, open_backend(backend, bundle)
        surveyed = survey(Path(score), None if layout is None else Path(layout), pages, on_page)
        self._notes = read_notes(surveyed, self._backend, self._model.strips)
        if not len(self._notes):
            raise file_error(
                score, "no notes found" + (f" in the boxes of {layout}" if layout else " on its staves")
            )
        last_bar = int(self._notes.bar[-1]) + 1
        if not 1 <= start_bar <= last_bar:
            raise file_error(score, f"cannot start at bar {start_bar}: its notes lie in bars 1 to {last_bar}")
        self._start, self._break_mode = self._notes.first_from(start_bar - 1), break_mode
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

    def _new_performance(self) -> "Performance":
        tracker = Tracker(self._notes, self._backend.new_stream(), self._model, self._start, self._break_mode)
        return Performance(Framer(self._model.front_end), tracker)


class Performance:
    """One pass through the score: everything that changes as audio arrives."""

    def __init__(self, framer: Framer, tracker: Tracker) -> None:
        self._framer, self._tracker = framer, tracker
        self.frame_times = FrameTimes()

    def push(self, samples: np.ndarray, rate: float) -> list[Position]:
        return [self._step(frame) for frame in self._framer.push(samples, rate)]

    def follow(self, audio: Path) -> Iterator[Position]:
        frames = 0
        for frames, frame in enumerate(self._frames(audio), 1):  # noqa: B007
            yield self._step(frame)
        if not frames:
            raise file_error(audio, "is shorter than one frame, a tenth of a second")

    def _frames(self, audio: Path) -> Iterator[np.ndarray]:
        with open_recording(audio) as recording:
            for block in recording.blocks:
                try:
                    yield from self._framer.push(block, recording.rate)
                except CodaError as error:
                    raise file_error(audio, str(error)) from error
        yield from self._framer.flush()

    def _step(self, frame: np.ndarray) -> Position:
        began = time.perf_counter()
        position = self._tracker.step(frame)
        self.frame_times.add(1000 * (time.perf_counter() - began))
        return position
