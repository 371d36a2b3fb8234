"""The three calls of a frame: features, the step graph and decoding; for many frames, or for many streams."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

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

    magnitudes: Callable[[np.ndarray], np.ndarray]  # as `Framing.magnitudes`
    graph: Callable[[np.ndarray, Arrays, Arrays | None], tuple[Arrays, Arrays]]  # as `Backend.step`
    state_shapes: Mapping[str, tuple[int, ...]]
    most_streams: int
    most_frames: int

    def start(self, tracker: Tracker) -> Stream:
        return Stream(tracker, {name: np.zeros((1, *s), np.float32) for name, s in self.state_shapes.items()})

    def advance(self, stream: Stream, frames: np.ndarray) -> list[Estimate]:
        """Through the first of these frames, [frame, window], and as many more as can go with it."""
        frames, tracker = frames[: self.most_frames], stream.tracker
        features = tracker.features(frames, self.magnitudes(frames))[None]
        outputs, state = self.graph(features, stream.state, tracker.page)
        estimates = tracker.decode(frames, {name: each[0] for name, each in outputs.items()})
        if len(estimates) < len(frames):  # the state must end where the tracker did
            _, state = self.graph(features[:, : len(estimates)], stream.state, tracker.page)
        stream.state = state
        return estimates

    def advance_together(self, streams: Sequence[Stream], frames: np.ndarray) -> list[Estimate]:
        """Each through one frame of its own, [stream, window]. Each ends as it would have alone."""
        starts = range(0, len(streams), size := self.most_streams)
        return [
            each
            for at in starts
            for each in self._together(streams[at : at + size], frames[at : at + size, None])
        ]

    def _together(self, streams: Sequence[Stream], frames: np.ndarray) -> list[Estimate]:
        if len(streams) == 1:
            return self.advance(streams[0], frames[0])
        magnitudes = self.magnitudes(frames[:, 0])[:, None]
        features = np.array(
            [own.tracker.features(*each) for own, *each in zip(streams, frames, magnitudes, strict=True)]
        )
        state = {name: np.concatenate([each.state[name] for each in streams]) for name in self.state_shapes}
        (outputs, after), estimates = self.graph(features, state, streams[0].tracker.page), []
        for row, stream in enumerate(streams):
            estimates += stream.tracker.decode(
                frames[row], {name: each[row] for name, each in outputs.items()}
            )
            stream.state = {name: each[row : row + 1] for name, each in after.items()}
        return estimates
