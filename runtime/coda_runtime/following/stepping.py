"""The three calls of a frame: features, the step graph and decoding; for many frames, or for many streams."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coda_runtime.frames import NEXT, SPECTRUM
from coda_runtime.models.interface import Arrays, Tracker
from coda_runtime.position import Estimate


@dataclass
class Stream:
    """All the state of one performance."""

    tracker: Tracker
    state: Arrays  # of the step graph, each [1, ...]


@dataclass(frozen=True)
class Stepper:
    """The graph runs in silence too: a stream's state is kept, and never reset."""

    graph: Callable[[Arrays, Arrays | None], Arrays]  # as `Backend.step`
    state_shapes: Mapping[str, tuple[int, ...]]
    most_streams: int
    most_frames: int

    def start(self, tracker: Tracker) -> Stream:
        return Stream(tracker, {name: np.zeros((1, *s), np.float32) for name, s in self.state_shapes.items()})

    def advance(self, stream: Stream, frames: np.ndarray) -> list[Estimate]:
        """Through the first of these frames, [frame, window], and as many more as can go with it."""
        frames, tracker = frames[: self.most_frames], stream.tracker
        features = tracker.features(frames)[None]
        results = self.graph({SPECTRUM: features, **stream.state}, tracker.page)
        estimates = tracker.decode(frames, _outputs(results, 0))
        if len(estimates) < len(frames):  # the state must end where the tracker did
            results = self.graph({SPECTRUM: features[:, : len(estimates)], **stream.state}, tracker.page)
        stream.state = {name: results[NEXT + name] for name in stream.state}
        return estimates

    def advance_together(self, streams: Sequence[Stream], frames: np.ndarray) -> list[Estimate]:
        """Each through one frame of its own, [stream, window]. Each ends as it would have alone."""
        starts = range(0, len(streams), size := self.most_streams)
        return [each for at in starts for each in self._together(streams[at : at + size], frames[at:, None])]

    def _together(self, streams: Sequence[Stream], frames: np.ndarray) -> list[Estimate]:
        inputs = {
            SPECTRUM: np.array([each.tracker.features(frames[row]) for row, each in enumerate(streams)])
        }
        inputs |= {name: np.concatenate([each.state[name] for each in streams]) for name in self.state_shapes}
        results, estimates = self.graph(inputs, streams[0].tracker.page), []
        for row, stream in enumerate(streams):
            estimates += stream.tracker.decode(frames[row], _outputs(results, row))
            stream.state = {name: results[NEXT + name][row : row + 1] for name in stream.state}
        return estimates


def _outputs(results: Arrays, stream: int) -> Arrays:
    return {name: each[stream] for name, each in results.items() if not name.startswith(NEXT)}
