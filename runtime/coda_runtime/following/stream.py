"""One performance as a stream: audio in, numbered and timed positions out."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.errors import CodaError, file_error
from coda_runtime.following.frame_times import FrameTimes
from coda_runtime.following.score import Score
from coda_runtime.position import Estimate, Position
from coda_runtime.rendition import Rendition

TOO_SHORT = "is shorter than one frame, a tenth of a second"


class PositionStream:
    def __init__(self, score: Score, start_bar: int, break_mode: bool, stated: Rendition) -> None:
        self._score, self._break_mode, self._stated = score, break_mode, stated
        self._framer, self._tracker = Framer(score.framing), score.tracker(start_bar, break_mode, stated)
        self._frames_per_second = score.framing.frames_per_second
        self._latest: Estimate | None = None
        self.frames = 0
        self.peak = 0.0  # the largest amplitude so far, without any DC offset
        self.frame_times = FrameTimes()

    @property
    def rendition(self) -> Rendition:
        return self._tracker.rendition

    def push(self, samples: np.ndarray, rate: float, *, skip: bool = False) -> list[Position]:
        """With `skip`, the model does not hear these frames, and they repeat the latest position."""
        return [self._step(frame, skip) for frame in self._framer.push(samples, rate)]

    def flush(self) -> list[Position]:
        """At the end of the audio."""
        return [self._step(frame) for frame in self._framer.flush()]

    def seek(self, bar: int) -> None:
        self._tracker, self._latest = self._score.tracker(bar, self._break_mode, self._stated), None

    def follow(self, audio: Path) -> Iterator[Position]:
        with open_recording(audio) as recording:
            for block in recording.blocks:
                try:
                    frames = self._framer.push(block, recording.rate)
                except CodaError as error:
                    raise file_error(audio, str(error)) from error
                yield from map(self._step, frames)
        yield from self.flush()
        if not self.frames:
            raise file_error(audio, TOO_SHORT)

    def _step(self, samples: np.ndarray, skip: bool = False) -> Position:
        if not skip or self._latest is None:
            began = time.perf_counter()
            self._latest = self._tracker.step(samples, self._tracker.front_end(samples))
            self.frame_times.add(1000 * (time.perf_counter() - began))
        self.peak = max(self.peak, float(samples.max() - samples.min()) / 2)
        frame, self.frames = self.frames, self.frames + 1
        return Position(frame, round(frame / self._frames_per_second, 4), *self._latest)
