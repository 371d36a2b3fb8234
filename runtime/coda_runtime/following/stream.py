"""One performance as a stream: audio or MIDI in, numbered and timed positions out."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer, Framing
from coda_runtime.audio.midi import KeyFramer, Keys
from coda_runtime.audio.midi_files import is_midi, read_midi
from coda_runtime.audio.recording import BLOCK
from coda_runtime.errors import CodaError, file_error
from coda_runtime.following.frame_times import FrameTimes
from coda_runtime.following.route import Route
from coda_runtime.models.interface import Tracker
from coda_runtime.position import Estimate, Position
from coda_runtime.rendition import Rendition
from coda_runtime.sheet.form import Form
from coda_runtime.sheet.numbering import Numbering

TOO_SHORT = "is shorter than one frame, a tenth of a second"
AUDIBLE = 1e-4  # of full scale
BATCH = 64  # frames that are heard at a time, if so many are at hand
FAIRLY_SURE = 0.4  # the confidence from which the route takes note of a bar

SURE_OF_THE_WAY = 0.8  # the confidence from which the other way from a sign is no longer shown

AnyTake = str | PathLike[str] | tuple[np.ndarray, float]
Frame = np.ndarray | Keys


class Followed(Protocol):
    """What a stream needs of a `Score`."""

    framing: Framing
    form: Form
    numbering: Numbering
    bar_system: list[int]
    bar_lengths: Sequence[float] | None

    def tracker(
        self, start_bar: int, break_mode: bool, stated: Rendition, offline: bool = False
    ) -> Tracker: ...


class PositionStream:
    def __init__(
        self, score: Followed, start_bar: int, break_mode: bool, stated: Rendition, offline: bool = False
    ) -> None:
        self._score, self._break_mode, self.stated, self._offline = score, break_mode, stated, offline
        self._framer: Framer | KeyFramer | None = None
        self._frames_per_second = score.framing.frames_per_second
        self.frames = 0
        self.is_silent = True  # so far
        self.frame_times = FrameTimes()
        self.seek(start_bar)

    @property
    def rendition(self) -> Rendition:
        return self._tracker.rendition

    def wanted_bars(self, position: Position, seconds: float) -> list[int]:
        """From 1: where other systems may be entered next, or within so many seconds. The likeliest first."""
        beats = (position.beat or 0) + seconds * (position.tempo or 0) / 60
        wanted = self._route.wanted(position.bar - 1, beats)
        if position.confidence < SURE_OF_THE_WAY:  # both ways from a sign often begin alike
            wanted += self._route.not_taken(position.bar - 1)
        return [bar + 1 for bar in dict.fromkeys(wanted)]

    def push(self, samples: np.ndarray, rate: float, *, skip: bool = False) -> list[Position]:
        """With `skip`, the model does not hear these frames, and they repeat the latest position."""
        return list(self._steps(self._framing_by(Framer).push(samples, rate), skip))

    def push_midi(self, messages: Iterable[Any], until: float) -> list[Position]:
        return list(self._steps(self._framing_by(KeyFramer).push(messages, until)))

    def flush(self) -> list[Position]:
        """At the end of the audio."""
        return list(self._steps(self._framer.flush())) if isinstance(self._framer, Framer) else []

    def seek(self, bar: int, stated: Rendition | None = None) -> None:
        score = self._score
        self._tracker = score.tracker(bar, self._break_mode, stated or self.stated, self._offline)
        self._route = Route(score.form, score.bar_system, score.bar_lengths or [1.0] * len(score.bar_system))
        self._latest: Estimate | None = None
        self.stated = stated or self.stated

    def expect_loop(self, loop: tuple[int, int] | None) -> None:
        """Its first and last bar, from 1."""
        self._route.state_loop(loop and (loop[0] - 1, loop[1] - 1))

    def follow(self, take: AnyTake, on_frame: Callable[[Position], None] | None = None) -> Iterator[Position]:
        """Offline, all positions come at the end. Meanwhile `on_frame` is told the live ones."""
        for position in self._steps(self._frames(take)):
            if on_frame:
                on_frame(position)
            if not self._offline:
                yield position
        if not self.frames:
            raise file_error("the audio" if isinstance(take, tuple) else take, TOO_SHORT)
        if self._offline:
            yield from _with_hindsight(
                [self._position(*each) for each in enumerate(self._tracker.best_path())]
            )

    def _frames(self, take: AnyTake) -> Iterator[Frame]:
        framer = Framer(self._score.framing)
        if not isinstance(take, str | PathLike):
            if not isinstance(take, tuple | list) or len(take) != 2 or not np.ndim(take[0]):
                raise CodaError("a take must be a path, or a pair of samples and their rate")
            for start in range(0, len(take[0]), BLOCK):
                yield from framer.push(take[0][start : start + BLOCK], take[1])
        elif is_midi(Path(take)):
            yield from KeyFramer(self._score.framing).push(*read_midi(Path(take)))
        else:
            with open_recording(Path(take)) as recording:
                for block in recording.blocks:
                    try:
                        frames = framer.push(block, recording.rate)
                    except CodaError as error:
                        raise file_error(take, str(error)) from error
                    yield from frames
        yield from framer.flush()

    def _framing_by(self, kind: type[Any]) -> Any:
        self._framer = self._framer or kind(self._score.framing)
        if not isinstance(self._framer, kind):
            raise CodaError("one performance is either audio or MIDI: call reset() to change")
        return self._framer

    def _steps(self, frames: Iterable[Frame], skip: bool = False) -> Iterator[Position]:
        frames, tracker = iter(frames), self._tracker
        while batch := list[Any](islice(frames, 1 if skip else BATCH)):
            if skip and self._latest:
                yield self._advance(batch[0], self._latest)
                continue
            began = time.perf_counter()
            estimates = map(tracker.step_keys, batch) if isinstance(batch[0], Keys) else tracker.steps(batch)
            shared = (time.perf_counter() - began) / len(batch)
            for frame in batch:
                began, estimate = time.perf_counter(), next(estimates)
                self.frame_times.add(1000 * (shared + time.perf_counter() - began))
                yield self._advance(frame, estimate)

    def _advance(self, frame: Frame, estimate: Estimate) -> Position:
        self._latest = estimate
        if self.is_silent:
            self.is_silent = (
                not frame.struck if isinstance(frame, Keys) else bool(np.ptp(frame) / 2 < AUDIBLE)
            )
        if estimate.state == "tracking" and estimate.confidence > FAIRLY_SURE:
            self._route.hear(estimate.bar - 1)
        self.frames += 1
        return self._position(self.frames - 1, estimate)

    def _position(self, frame: int, estimate: Estimate) -> Position:
        bar, numbering = estimate.bar - 1, self._score.numbering
        beat, tempo = estimate.beat, estimate.tempo
        system, beats, _ = self._route.ahead(bar)
        next_in = (
            None
            if system is None or beat is None or not tempo
            else round(max(beats - beat, 0) * 60 / tempo, 2)
        )
        musical = (
            numbering.pieces[bar],
            numbering.labels[bar],
            beat,
            tempo,
            None if system is None else system + 1,
            next_in,
        )
        return Position(frame, round(frame / self._frames_per_second, 4), *estimate[:7], *musical)


def _with_hindsight(track: list[Position]) -> list[Position]:
    """Offline, what comes next is known."""
    entered: Position | None = None
    for frame in reversed(range(len(track))):
        here = track[frame]
        if frame + 1 < len(track) and track[frame + 1].system != here.system:
            entered = track[frame + 1]
        system, seconds = (entered.system, round(entered.time - here.time, 2)) if entered else (None, None)
        track[frame] = replace(here, next_system=system, next_in=seconds)
    return track
