"""All that is written, sent and kept of one take."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from coda_runtime.errors import file_error
from coda_runtime.files.writing import Failures, replacing
from coda_runtime.following.open_score import OpenScore
from coda_runtime.notation.aligned import AlignedTake
from coda_runtime.note import PlayedNote
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.practice import Loops
from coda_runtime.outputs.renditions import RenditionLog
from coda_runtime.outputs.summary import Summary
from coda_runtime.outputs.track import CsvTrack, open_track
from coda_runtime.position import Position
from coda_runtime.takes.setup import Setup


class Results:
    """An output that fails does not stop the others. It is among the `failures`."""

    def __init__(self, opened: OpenScore, setup: Setup) -> None:
        self._opened, self._destinations, self._reporter = opened, setup.destinations, setup.reporter
        self._pipe = None if setup.destinations.paths else setup.reporter.pipe
        self._outputs: list[Callable[[Position], None]] = []
        self._track: list[Position] | None = None
        self.summary, self.failures = Summary(), Failures()
        self.renditions = RenditionLog(opened.score.notation.systems.usual_staves)

    @contextmanager
    def writing(self, keeps_track: bool = False) -> Iterator[None]:
        """The tracks' files appear only if the block ends without an exception."""
        destinations = self._destinations
        self._track = [] if keeps_track or destinations.reports else None
        with ExitStack() as stack:
            tracks = [
                stack.enter_context(self.failures.apart(open_track(each))) for each in destinations.tracks
            ]
            others = destinations.osc, CsvTrack(self._pipe) if self._pipe else None
            self._outputs = [self.summary.write, *tracks, *(each.write for each in others if each)]
            yield

    def write(self, position: Position) -> None:
        if self._track is not None:
            self._track.append(position)
        for write in self._outputs:
            write(position)

    def write_notes(self, notes: Sequence[PlayedNote]) -> None:
        if osc := self._destinations.osc:
            for note in notes:
                osc.write_note(note)

    def flush(self) -> None:
        if self._pipe:
            self._pipe.flush()

    def give_up_pipe(self) -> None:
        """Or Python would try to flush it again at exit."""
        if self._pipe:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._pipe.fileno())

    def finish(self, audio: Path | None, aligned: AlignedTake | None, loops: Loops) -> FinishedTake:
        """Write the reports."""
        take = FinishedTake(self._opened, self._track or (), self.renditions.changes, audio, aligned, loops)
        for path, report in self._destinations.reports.items():
            with self._reporter.progress(f"Writing {path}"), self.failures.noting(), replacing(path) as draft:
                if report.needs_audio and not audio:
                    raise file_error(path, "cannot be written: its sound could not be kept")
                report.write(draft, take)
        return take
