"""One performance, from its audio to every output that was asked for."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from coda_runtime.audio.feed import Feed
from coda_runtime.audio.sources import Source
from coda_runtime.audio.writing import recording_to
from coda_runtime.errors import CodaError, file_error
from coda_runtime.following.catching_up import CatchingUp
from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.following.stream import TOO_SHORT, PositionStream
from coda_runtime.outputs.renditions import RenditionLog
from coda_runtime.outputs.summary import Summary, clock
from coda_runtime.outputs.track import TRACKS, CsvTrack, KeptTrack, Output, open_tracks
from coda_runtime.position import Position
from coda_runtime.sheet.layout import usual_staves
from coda_runtime.stand.destinations import REPLAY, REPORTS, ending_in, write_report
from coda_runtime.stand.setup import Setup
from coda_runtime.stand.stand_score import StandScore
from coda_runtime.stand.stopping import Stopping

if TYPE_CHECKING:
    from coda_runtime.stand.stand import Stand

FRAMES_PER_UPDATE = 20
SILENT_BELOW = 1e-4  # of full scale


class Take:
    """Good for one call of `follow`."""

    def __init__(self, opened: StandScore, setup: Setup, stand: "Stand | None") -> None:
        self._opened, self._stand = opened, stand
        self._destinations, self._reporter = setup.destinations, setup.reporter
        self._stream = PositionStream(opened.score, opened.start_bar, setup.break_mode, setup.stated)
        self._summary, self._renditions = Summary(), RenditionLog(usual_staves(opened.score.systems))
        self._pipe = None if setup.destinations.paths else setup.reporter.pipe
        self._track: list[Position] = []
        self.interrupted = False

    def follow(self, source: Source) -> None:
        if source.open_live:
            if self._stand:
                self._stand.show("live", self._opened, source.path)
            with source.open_live() as feed:
                self._follow_live(feed)
        elif source.path:
            self._follow_file(source.path, source.seconds)
        self._report(source.name)

    def _follow_file(self, audio: Path, seconds: float | None) -> None:
        """As fast as it goes. After a failure or an interruption, no track is written."""
        keeps_track = self._stand is not None
        with self._reporter.progress("Following", seconds) as show, self._outputs(keeps_track) as outputs:
            for position in self._stream.follow(audio):
                for output in outputs:
                    output.write(position)
                if position.frame % FRAMES_PER_UPDATE == 0:
                    show("Following", position.time)
                    self._renditions.note(position.time, self._stream.rendition)
                    self._flush()
        self._write_reports(audio)
        if self._stand:
            self._stand.show("replay", self._opened, audio, self._track, self._renditions.changes)

    def _follow_live(self, feed: Feed) -> None:
        """A take cannot be played again, so however it ends, what was heard so far is saved."""
        with Stopping(feed) as stopping, ExitStack() as stack:
            record = self._destinations.record
            if not record and ending_in([REPLAY], self._destinations.paths):
                record = Path(stack.enter_context(TemporaryDirectory(prefix="coda-")), "take.wav")
            with self._outputs(keeps_track=False) as outputs, ExitStack() as recorder:
                save = None
                if record:
                    save = recorder.enter_context(recording_to(record, feed.rate, feed.channels))
                failure = None
                try:
                    with stopping.interruptible():
                        self._listen(feed, [*outputs, *filter(None, [self._stand])], save)
                except (CodaError, OSError) as error:
                    failure = error
                if not self._stream.frames:
                    raise failure or file_error(feed.name, TOO_SHORT)
            self._write_reports(record)
        self.interrupted = stopping.signalled
        if isinstance(failure, BrokenPipeError) or stopping.forced:
            if self._pipe:  # or Python tries again at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._pipe.fileno())
        elif failure:
            raise failure
        if feed.vanished:
            self._warn(f"{feed.name}: the device stopped or was unplugged, so the take ends here")
        if feed.has_gaps:
            self._warn(f"{feed.name}: some audio was lost, since this computer was too busy")

    def _report(self, audio_name: str) -> None:
        self._reporter.summarise(self._summary)
        self._flush()
        for line in self._renditions.lines():
            self._reporter.say(line)
        score, times = self._opened.score, self._stream.frame_times
        for reason in score.passed_over:
            self._reporter.say(f"warning: passed over: {reason}")
        self._reporter.say(f"Back end: {score.backend} ({score.device})")
        if self._stream.peak < SILENT_BELOW:
            self._warn(f"{audio_name}: the audio is silent")
        elif not self._summary.was_recognised:
            self._warn(
                f"{audio_name}: little or none of it was recognised as the music of {self._opened.name}"
            )
        median, p99 = times.percentile(50), times.percentile(99)
        verdict = "within" if p99 <= BUDGET_MS else "over"
        self._reporter.say(
            f"Time per frame: median {median:.2f} ms, p99 {p99:.2f} ms, {verdict} the {BUDGET_MS} ms budget"
        )

    def _listen(self, feed: Feed, outputs: list[Output], save: Callable[[np.ndarray], None] | None) -> None:
        self._reporter.say(f"Listening to {feed.name} at {feed.rate} Hz. Press Ctrl-C to end.")
        with self._reporter.progress("Listening") as show:
            for position in self._positions(feed, save):
                for output in outputs:
                    output.write(position)
                self._flush()
                if self._renditions.note(position.time, self._stream.rendition) and self._stand:
                    self._stand.describe(self._renditions.changes[-1][1])
                place = f"page {position.page}, bar {position.bar}, {position.state}"
                show(f"{clock(position.time)}  {place:32}", None)

    def _positions(self, feed: Feed, save: Callable[[np.ndarray], None] | None) -> Iterator[Position]:
        stream, stand = self._stream, self._stand
        catching_up = CatchingUp(feed, stream.frame_times, self._warn)
        for block in feed.blocks():
            if stand and (bar := stand.tapped_bar()):
                stream.seek(bar)
            try:
                positions = stream.push(block, feed.rate, skip=catching_up.must_skip())
            except CodaError as error:
                raise file_error(feed.name, str(error)) from error
            if stand:
                stand.hear(block)
            if save:
                save(block)
            yield from positions
        yield from stream.flush()
        if feed.error:
            raise feed.error

    @contextmanager
    def _outputs(self, keeps_track: bool) -> Iterator[list[Output]]:
        destinations = self._destinations
        with open_tracks(ending_in(TRACKS, destinations.paths)) as tracks:
            outputs = [self._summary, *tracks, *filter(None, [destinations.osc])]
            if keeps_track or ending_in(REPORTS, destinations.paths):
                outputs.append(KeptTrack(self._track))
            yield [*outputs, CsvTrack(self._pipe)] if self._pipe else outputs

    def _write_reports(self, audio: Path | None) -> None:
        for path in ending_in(REPORTS, self._destinations.paths):
            with self._reporter.progress(f"Writing {path}"):
                write_report(path, self._track, self._renditions.changes, self._opened, audio)

    def _flush(self) -> None:
        if self._pipe:
            self._pipe.flush()

    def _warn(self, text: str) -> None:
        self._reporter.say(f"warning: {text}")
        if self._stand:
            self._stand.say("warning", text)
