"""One performance, from its audio to every output that was asked for."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from coda_runtime.audio.feed import Feed
from coda_runtime.audio.midi_files import recording_midi
from coda_runtime.audio.midi_ports import MidiFeed
from coda_runtime.audio.sources import Source
from coda_runtime.audio.writing import recording_to
from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.writing import Failures, KeptElsewhere, is_closed_pipe
from coda_runtime.following.catching_up import CatchingUp
from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.following.stream import TOO_SHORT, PositionStream
from coda_runtime.outputs.renditions import Changes, RenditionLog
from coda_runtime.outputs.summary import Summary, clock
from coda_runtime.outputs.track import TRACKS, CsvTrack, KeptTrack, Output, open_track
from coda_runtime.position import Position
from coda_runtime.sheet.layout import usual_staves
from coda_runtime.stand.destinations import REPLAY, REPORTS, ending_in, write_report
from coda_runtime.stand.setup import Setup
from coda_runtime.stand.stand_score import StandScore
from coda_runtime.stand.stopping import Stopping

if TYPE_CHECKING:
    from coda_runtime.stand.stand import Stand

FRAMES_PER_UPDATE = 20
READ_AHEAD = 2.6  # seconds for which a page is told the systems that may come
SURE = 0.7  # a confidence


class Take:
    """Good for one call of `follow`."""

    def __init__(self, opened: StandScore, setup: Setup, stand: "Stand | None") -> None:
        self._opened, self._stand = opened, stand
        self._destinations, self._reporter = setup.destinations, setup.reporter
        self._stream = PositionStream(
            opened.score, opened.start_bar, setup.break_mode, setup.stated, setup.offline
        )
        self._summary, self._renditions = Summary(), RenditionLog(usual_staves(opened.score.systems))
        self._pipe = None if setup.destinations.paths else setup.reporter.pipe
        self._track: list[Position] = []
        self._failures, self._stated = Failures(), setup.stated
        self.last_bar, self.interrupted = opened.start_bar, False  # the first as far as it is sure

    def follow(self, source: Source) -> None:
        is_whole = True
        if source.open_live:
            if self._stand:
                self._stand.show("live", self._opened, source.path)
            with source.open_live() as feed:
                self._follow_live(feed)
            is_whole = not feed.was_taken_over
        elif source.path:
            self._follow_file(source.path, source.seconds)
        self._report_findings()
        if is_whole:  # a scrap of a take says nothing of whether the music is right
            self._judge(source.name)
        self._report_speed()
        self._failures.report()

    @property
    def renditions(self) -> Changes:
        return self._renditions.changes

    def _follow_file(self, audio: Path, seconds: float | None) -> None:
        """As fast as it goes. After a failure or an interruption, no track is written."""
        keeps_track = self._stand is not None
        with self._reporter.progress("Following", seconds) as show, self._outputs(keeps_track) as outputs:

            def on_frame(position: Position) -> None:
                if position.frame % FRAMES_PER_UPDATE == 0:
                    show("Following", position.time)
                    self._renditions.note(position.time, self._stream.rendition)
                    self._flush()

            for position in self._stream.follow(audio, on_frame):
                for output in outputs:
                    output.write(position)
        self._write_reports(audio)
        if self._stand:
            self._stand.show("replay", self._opened, audio, self._track, self._renditions.changes)

    def _follow_live(self, feed: Feed) -> None:
        """A take cannot be played again, so however it ends, what was heard so far is saved."""
        with Stopping(feed) as stopping, ExitStack() as stack:
            record = self._destinations.record
            if not record and ending_in([REPLAY], self._destinations.paths):
                folder = stack.enter_context(TemporaryDirectory(prefix="coda-"))
                record = Path(folder, "take.mid" if isinstance(feed, MidiFeed) else "take.wav")
            with self._outputs(keeps_track=False) as outputs, ExitStack() as recorder:
                save = None
                if record:
                    save = recorder.enter_context(self._failures.apart(_recorder(record, feed)))
                failure = None
                try:
                    with stopping.interruptible():
                        self._listen(feed, outputs, save)
                except (CodaError, OSError) as error:
                    failure = error
                if not self._stream.frames:
                    raise failure or file_error(feed.name, TOO_SHORT)
            kept = (each.kept for each in self._failures.errors if isinstance(each, KeptElsewhere))
            self._write_reports(
                next((path for path in kept if record and path.suffix == record.suffix), record)
            )
        self.interrupted = stopping.signalled
        if is_closed_pipe(failure) or stopping.forced:
            if self._pipe:  # or Python tries again at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._pipe.fileno())
        elif failure:
            raise failure
        if feed.vanished:
            self._warn(f"{feed.name}: the device stopped or was unplugged, so the take ends here")
        if feed.has_gaps:
            self._warn(f"{feed.name}: some audio was lost, since this computer was too busy")

    def _report_findings(self) -> None:
        self._reporter.summarise(self._summary)
        self._flush()
        for line in self._renditions.lines():
            self._reporter.say(line)
        score = self._opened.score
        for reason in score.passed_over:
            self._reporter.say(f"warning: passed over: {reason}")
        self._reporter.say(f"Back end: {score.backend} ({score.device})")

    def _judge(self, audio_name: str) -> None:
        if self._stream.is_silent:
            self._warn(f"{audio_name}: the audio is silent")
        elif not self._summary.was_recognised:
            self._warn(
                f"{audio_name}: little or none of it was recognised as the music of {self._opened.name}"
            )

    def _report_speed(self) -> None:
        times = self._stream.frame_times
        median, p99 = times.percentile(50), times.percentile(99)
        verdict = "within" if p99 <= BUDGET_MS else "over"
        self._reporter.say(
            f"Time per frame: median {median:.2f} ms, p99 {p99:.2f} ms, {verdict} the {BUDGET_MS} ms budget"
        )

    def _listen(self, feed: Feed, outputs: list[Output], save: Callable[[Any], None] | None) -> None:
        rate = "" if isinstance(feed, MidiFeed) else f" at {feed.rate} Hz"
        self._reporter.say(f"Listening to {feed.name}{rate}. Press Ctrl-C to end.")
        with self._reporter.progress("Listening") as show:
            for position in self._positions(feed, save):
                for output in outputs:
                    output.write(position)
                self._flush()
                if position.state in ("waiting", "tracking") and position.confidence > SURE:
                    self.last_bar = min(position.bar, self._opened.score.bars)
                if self._stand:
                    self._stand.write(position, self._stream.wanted_bars(position, READ_AHEAD))
                if self._renditions.note(position.time, self._stream.rendition) and self._stand:
                    self._stand.describe(self._renditions.changes[-1][1])
                place = f"page {position.page}, bar {position.bar}, {position.state}"
                show(f"{clock(position.time)}  {place:32}", None)

    def _positions(self, feed: Feed, save: Callable[[Any], None] | None) -> Iterator[Position]:
        stream = self._stream
        catching_up = CatchingUp(feed, stream.frame_times, self._warn)
        for block in feed.blocks():
            self._heed_page()
            heard: Any = block
            try:
                if isinstance(feed, MidiFeed):
                    heard, until = feed.unpack(block)
                    positions = stream.push_midi(heard, until)
                else:
                    positions = stream.push(block, feed.rate, skip=catching_up.must_skip())
            except CodaError as error:
                raise file_error(feed.name, str(error)) from error
            if self._stand:
                self._stand.hear(
                    float(block[:, 2].max()) / 127 if isinstance(feed, MidiFeed) else float(abs(block).max())
                )
            if save:
                save(heard)
            yield from positions
        yield from stream.flush()
        if feed.error:
            raise feed.error

    def _heed_page(self) -> None:
        """A tap, a choice of hand or a loop."""
        if not self._stand or not (wish := self._stand.new_wish()):
            return
        stated = replace(self._stated, staves=wish.staves or self._stated.staves)
        try:
            if wish.bar or stated != self._stream.stated:
                self._stream.seek(wish.bar or self.last_bar, stated)
            self._stream.expect_loop(wish.loop)
        except CodaError as error:
            self._warn(str(error).partition(": ")[2])

    @contextmanager
    def _outputs(self, keeps_track: bool) -> Iterator[list[Output]]:
        destinations = self._destinations
        with ExitStack() as stack:
            paths = ending_in(TRACKS, destinations.paths)
            tracks = [stack.enter_context(self._failures.apart(open_track(path))) for path in paths]
            outputs = [self._summary, *tracks, *filter(None, [destinations.osc])]
            if keeps_track or ending_in(REPORTS, destinations.paths):
                outputs.append(KeptTrack(self._track))
            yield [*outputs, CsvTrack(self._pipe)] if self._pipe else outputs

    def _write_reports(self, audio: Path | None) -> None:
        for path in ending_in(REPORTS, self._destinations.paths):
            with self._reporter.progress(f"Writing {path}"), self._failures.noting():
                write_report(path, self._track, self._renditions.changes, self._opened, audio)

    def _flush(self) -> None:
        if self._pipe:
            self._pipe.flush()

    def _warn(self, text: str) -> None:
        self._reporter.say(f"warning: {text}")
        if self._stand:
            self._stand.say("warning", text)


def _recorder(path: Path, feed: Feed) -> AbstractContextManager[Callable[[Any], None]]:
    return (
        recording_midi(path) if isinstance(feed, MidiFeed) else recording_to(path, feed.rate, feed.channels)
    )
