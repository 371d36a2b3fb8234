"""One performance, from its source to every output that was asked for."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from coda_runtime.audio.feed import Feed
from coda_runtime.audio.midi_files import recording_midi
from coda_runtime.audio.midi_ports import MidiFeed
from coda_runtime.audio.sources import Source
from coda_runtime.audio.writing import recording_to
from coda_runtime.errors import CodaError, blaming, file_error
from coda_runtime.files.writing import is_closed_pipe
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.stream import TOO_SHORT, PositionStream
from coda_runtime.notation.aligned import AlignedTake
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.practice import Loops
from coda_runtime.outputs.renditions import Changes
from coda_runtime.outputs.summary import clock
from coda_runtime.takes import findings
from coda_runtime.takes.display import Display
from coda_runtime.takes.listening import Listener
from coda_runtime.takes.results import Results
from coda_runtime.takes.setup import Setup
from coda_runtime.takes.stopping import Stopping

FRAMES_PER_UPDATE = 20


class Take:
    """Good for one call of `follow`."""

    def __init__(self, opened: OpenScore, setup: Setup, display: Display | None = None) -> None:
        self._opened, self._setup, self._display = opened, setup, display
        self._destinations, self._reporter = setup.destinations, setup.reporter
        self._results = Results(opened, setup)
        setup.destinations.check_score(opened.score)
        self._prepare(shows_replay=False)
        self.interrupted = False
        self.finished: FinishedTake | None = None

    @property
    def last_bar(self) -> int:
        return self._listener.last_bar

    @property
    def renditions(self) -> Changes:
        return self._results.renditions.changes

    @property
    def loops(self) -> Loops:
        return self._stream.loops

    def follow(self, source: Source) -> None:
        is_whole = True
        if source.open_live:
            if self._display:
                self._display.show_live(self._opened, source.path)
            with source.open_live() as feed:
                self._follow_live(feed)
            is_whole = not feed.was_taken_over
        elif source.path:
            self._follow_file(source.path, source.seconds)
        self._report(source.name, is_whole)

    def _prepare(self, shows_replay: bool) -> None:
        """A report is made with hindsight, however the take comes."""
        opened, setup, display = self._opened, self._setup, self._display
        self._aligns = setup.offline or (
            opened.score.aligns and (shows_replay or bool(self._destinations.reports))
        )
        notes = bool(self._destinations.osc or (display and not shows_replay))
        self._stream = PositionStream(
            opened.score, opened.start_bar, setup.break_mode, setup.stated, self._aligns, notes
        )
        self._listener = Listener(opened, self._stream, display, self._warn)

    def _follow_file(self, audio: Path, seconds: float | None) -> None:
        """As fast as it goes. After a failure or an interruption, no track is written."""
        if self._display:
            self._prepare(shows_replay=True)
        results, stream, is_offline = self._results, self._stream, self._setup.offline
        with (
            self._reporter.progress("Following", seconds) as show,
            results.writing(bool(self._display) or is_offline),
        ):
            for position in stream.follow(audio):
                if not is_offline:
                    results.write(position)
                if position.frame % FRAMES_PER_UPDATE == 0:
                    show("Following", position.time)
                    results.renditions.note(stream.seconds, stream.rendition)
                    results.write_notes(stream.played())
                    results.flush()
            aligned = self._end()
            for position in aligned.positions if aligned and is_offline else ():
                results.write(position)
        self.finished = results.finish(audio, aligned, stream.loops)
        if self._display:
            self._display.show_replay(self.finished)

    def _end(self) -> AlignedTake | None:
        self._stream.finish()
        self._results.write_notes(self._stream.played())
        return self._stream.aligned() if self._aligns else None

    def _follow_live(self, feed: Feed) -> None:
        """A take cannot be played again, so however it ends, what was heard so far is saved."""
        results, failure = self._results, None
        with Stopping(feed) as stopping, self._room_for_audio(feed) as audio:
            with results.writing(), ExitStack() as stack:
                paths = filter(None, [self._destinations.record, audio])
                recorders = [
                    stack.enter_context(results.failures.apart(_recorder(path, feed))) for path in paths
                ]
                try:
                    with stopping.interruptible():
                        self._listen(feed, recorders)
                except (CodaError, OSError) as error:
                    failure = error
                if not self._stream.frames:
                    self.interrupted = stopping.signalled
                    raise failure or file_error(feed.name, TOO_SHORT)
            self.finished = results.finish(
                audio if audio and audio.exists() else None, self._end(), self.loops
            )
        self.interrupted = stopping.signalled
        if is_closed_pipe(failure) or stopping.forced:
            results.give_up_pipe()
        elif isinstance(failure, CodaError):
            raise CodaError("; ".join(map(str, [failure, *results.failures.errors])))
        elif failure:
            raise failure
        self._warn(*findings.feed_warnings(feed))

    @contextmanager
    def _room_for_audio(self, feed: Feed) -> Iterator[Path | None]:
        """A replay has a recording of its own, so that it depends on no other output."""
        with ExitStack() as stack:
            audio = None
            if any(each.needs_audio for each in self._destinations.reports.values()):
                with self._results.failures.noting(), blaming("the temporary folder", "written"):
                    folder = stack.enter_context(TemporaryDirectory(prefix="coda-"))
                    audio = Path(folder, "take.mid" if isinstance(feed, MidiFeed) else "take.wav")
            yield audio

    def _listen(self, feed: Feed, recorders: list[Callable[[Any], None]]) -> None:
        results, rate = self._results, "" if isinstance(feed, MidiFeed) else f" at {feed.rate} Hz"
        self._reporter.say(f"Listening to {feed.name}{rate}. Press Ctrl-C to end.")
        with self._reporter.progress("Listening") as show:
            for position in self._listener.positions(feed, recorders):
                results.write(position)
                results.flush()
                results.write_notes(notes := self._stream.played())
                if notes and self._display:
                    self._display.show_notes(notes)
                if results.renditions.note(position.time, self._stream.rendition) and self._display:
                    self._display.show_rendition(results.renditions.changes[-1][1])
                place = f"page {position.page}, bar {position.bar}, {position.state}"
                show(f"{clock(position.time)}  {place:32}", None)

    def _report(self, audio: str, is_whole: bool) -> None:
        results, stream = self._results, self._stream
        self._reporter.summarise(results.summary)
        results.flush()
        for line in (*results.renditions.lines(), *findings.backend_lines(self._opened.score)):
            self._reporter.say(line)
        if is_whole:  # a scrap of a take says nothing of whether the music is right
            self._warn(
                *findings.music_warnings(
                    audio, self._opened.name, stream.is_silent, results.summary.was_recognised
                )
            )
        self._reporter.say(findings.speed_line(stream.frame_times))
        results.failures.report()

    def _warn(self, *texts: str) -> None:
        for text in texts:
            self._reporter.say(f"warning: {text}")
            if self._display:
                self._display.show_warning(text)


def _recorder(path: Path, feed: Feed) -> AbstractContextManager[Callable[[Any], None]]:
    return (
        recording_midi(path) if isinstance(feed, MidiFeed) else recording_to(path, feed.rate, feed.channels)
    )
