"""One performance as a stream: audio or MIDI in, numbered and timed positions out."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.audio.midi import KeyFramer
from coda_runtime.audio.midi_files import is_midi, midi_frames
from coda_runtime.audio.recording import BLOCK
from coda_runtime.cores import one_matrix_thread
from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.spilled import Content, Spilled, content_of, is_content, name_of
from coda_runtime.following.frame_times import FrameTimes
from coda_runtime.following.stepping import Stepper
from coda_runtime.frames import Framing, Keys
from coda_runtime.models.interface import Aligner, Hindsight, MidiTracker, NoteTracker, Tracker
from coda_runtime.notation.aligned import AlignedTake
from coda_runtime.notation.route import Route
from coda_runtime.notation.tables import Notation
from coda_runtime.note import PlayedNote
from coda_runtime.position import Estimate, Position
from coda_runtime.rendition import Rendition

LIVE_AUDIO_ONLY = "a {} model follows only audio, and only live"
IN_MEMORY = "the take in memory"
TOO_SHORT = "is shorter than one frame, a tenth of a second"
AUDIBLE = 1e-4  # of full scale
FAIRLY_SURE = 0.4  # the confidence from which the route takes note of a bar

SURE_OF_THE_WAY = 0.8  # the confidence from which the other way from a sign is no longer shown

AnyTake = str | PathLike[str] | Content | tuple[np.ndarray, float]
Frame = np.ndarray | Keys


class Followed(Protocol):
    """What a stream needs of a `Score`."""

    framing: Framing
    notation: Notation
    stepper: Stepper
    kind: str

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition, offline: bool) -> Tracker: ...


class PositionStream:
    """With `offline`, it keeps all that `aligned` needs; and with `notes`, what `played` does."""

    def __init__(
        self,
        score: Followed,
        start_bar: int,
        break_mode: bool,
        stated: Rendition,
        offline: bool = False,
        notes: bool = False,
    ) -> None:
        self._notes, self._played, self._earlier = notes, list[PlayedNote](), list[Hindsight]()
        self.loops: list[tuple[float, tuple[int, int] | None]] = []  # as asked for, from these seconds on
        self._score, self._break_mode, self.stated, self._offline = score, break_mode, stated, offline
        self._framer: Framer | KeyFramer | None = None
        self._frames_per_second = score.framing.frames_per_second
        self.frames = self._decoded = 0
        self.is_silent = True  # so far
        self.frame_times = FrameTimes()
        self._start(score.tracker(start_bar, break_mode, stated, offline))

    @property
    def rendition(self) -> Rendition:
        return self._stream.tracker.rendition

    @property
    def seconds(self) -> float:
        """Up to which `rendition` is known. For a file, that runs a little ahead of the positions."""
        return round(max(self._decoded - 1, 0) / self._frames_per_second, 4)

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

    @staticmethod
    def step_together(streams: Sequence["PositionStream"], frames: np.ndarray) -> list[Position]:
        """A frame of audio for each of some streams, [stream, window], in one step. They share a model."""
        with one_matrix_thread:
            estimates = streams[0]._score.stepper.advance_together([each._stream for each in streams], frames)
        return list(map(PositionStream._advance, streams, frames, estimates))

    def flush(self) -> list[Position]:
        """At the end of the audio."""
        return list(self._steps(self._framer.flush())) if isinstance(self._framer, Framer) else []

    def seek(self, bar: int, stated: Rendition | None = None) -> None:
        tracker = self._score.tracker(bar, self._break_mode, stated or self.stated, self._offline)
        self.finish()
        self._played = self.played()
        if isinstance(before := self._stream.tracker, Aligner):
            self._earlier.append(before.hindsight())
        self._start(tracker)
        self.stated = stated or self.stated

    def expect_loop(self, loop: tuple[int, int] | None) -> None:
        """Its first and last bar, from 1."""
        self._route.state_loop(loop and (loop[0] - 1, loop[1] - 1))
        self.loops.append((self.seconds, loop))

    def played(self) -> list[PlayedNote]:
        """Those that were settled since the last call. A model that knows no notes gives none."""
        played, self._played = self._played, []
        if self._notes and self._note_tracker:
            played += self._note_tracker.played(self._is_over)
        return played

    def finish(self) -> None:
        """The playing is over, so `played` is to settle all notes."""
        self._is_over = True

    def follow(self, take: AnyTake) -> Iterator[Position]:
        if is_content(take):
            name = name_of(take, IN_MEMORY)
            with closing(spilled := Spilled([("", content_of(take, name))], name)), spilled.named():
                yield from self.follow(spilled.path)
            return
        yield from self._steps(self._frames(take))
        self.finish()
        if not self.frames:
            raise file_error(take if isinstance(take, str | PathLike) else "the audio", TOO_SHORT)

    def aligned(self) -> AlignedTake:
        """All frames so far. One that was skipped repeats the position before it."""
        parts = [*self._earlier, cast(Aligner, self._stream.tracker).hindsight()]
        estimates, track = {frame: each for part in parts for frame, each in part.estimates.items()}, []
        estimate = estimates[min(estimates)]
        for frame in range(self.frames):
            track.append(self._position(frame, estimate := estimates.get(frame, estimate)))
        visits = [visit for part in parts for visit in part.visits]
        attacks = [attack for part in parts for attack in part.attacks]
        return AlignedTake(self._score.notation, _with_hindsight(track), visits, attacks)

    def _start(self, tracker: Tracker) -> None:
        self._stream, self._route = self._score.stepper.start(tracker), Route(self._score.notation)
        self._latest: Estimate | None = None
        self._is_over = False
        self._note_tracker = tracker if isinstance(tracker, NoteTracker) else None
        if self._note_tracker:
            self._note_tracker.pass_over(self.frames)
            if self._notes:
                self._note_tracker.listen_for_notes()

    def _frames(self, take: AnyTake) -> Iterator[Frame]:
        framer = Framer(self._score.framing)
        if not isinstance(take, str | PathLike):
            if not isinstance(take, tuple | list) or len(take) != 2 or not np.ndim(take[0]):
                raise CodaError(
                    "a take must be a path, an open file, bytes, or a pair of samples and their rate"
                )
            for start in range(0, len(take[0]), BLOCK):
                yield from framer.push(take[0][start : start + BLOCK], take[1])
        elif is_midi(Path(take)):
            yield from midi_frames(Path(take), self._score.framing)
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
        frames, most = iter(frames), 1 if skip else self._score.stepper.most_frames
        batch: list[Any] = []
        while batch := batch + list(islice(frames, most - len(batch))):
            if skip and self._latest:
                estimates = [self._latest]
                if self._note_tracker:
                    self._note_tracker.pass_over(1)
            else:
                estimates = self._estimates(batch)
            self._decoded = self.frames + len(estimates)
            yield from map(self._advance, batch, estimates)
            del batch[: len(estimates)]

    def _estimates(self, frames: list[Any]) -> list[Estimate]:
        """Of the first few."""
        began, tracker = time.perf_counter(), self._stream.tracker
        with one_matrix_thread:
            if not isinstance(frames[0], Keys):
                estimates = self._score.stepper.advance(self._stream, np.array(frames))
            elif isinstance(tracker, MidiTracker):
                estimates = list(map(tracker.decode_keys, frames))
            else:
                raise CodaError(LIVE_AUDIO_ONLY.format(self._score.kind))
        self.frame_times.add(1000 * (time.perf_counter() - began) / len(estimates), len(estimates))
        return estimates

    def _advance(self, frame: Frame, estimate: Estimate) -> Position:
        self._latest = estimate
        if self.is_silent:
            self.is_silent = (
                not frame.strikes if isinstance(frame, Keys) else bool(np.ptp(frame) / 2 < AUDIBLE)
            )
        if estimate.state == "tracking" and estimate.confidence > FAIRLY_SURE:
            self._route.hear(estimate.bar - 1)
        self.frames += 1
        return self._position(self.frames - 1, estimate)

    def _position(self, frame: int, estimate: Estimate) -> Position:
        bar, bars = estimate.bar - 1, self._score.notation.bars
        beat, tempo = estimate.beat, estimate.tempo
        system, beats, _ = self._route.ahead(bar)
        next_in = (
            None
            if system is None or beat is None or not tempo
            else round(max(beats - beat, 0) * 60 / tempo, 2)
        )
        musical = (
            bars.piece[bar],
            bars.label[bar],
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
