"""Where a take goes. Which file gets what is told by its extension."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from coda_runtime.audio.midi_files import SUFFIXES
from coda_runtime.audio.writing import recorded_format
from coda_runtime.errors import file_error
from coda_runtime.following.score import Score
from coda_runtime.notation.aligned import AlignedTake
from coda_runtime.note import Beat, PlayedNote
from coda_runtime.outputs.bars import write_labels
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.match_file import write_match
from coda_runtime.outputs.notes import write_beat_labels, write_table
from coda_runtime.outputs.osc import OscSender
from coda_runtime.outputs.plot import write_plot
from coda_runtime.outputs.replay import write_replay
from coda_runtime.outputs.track import TRACKS


class Report(NamedTuple):
    """An output that is made from the whole take, when it is done."""

    write: Callable[[Path, FinishedTake], None]
    needs_audio: bool = False
    needs_notes: bool = False


def _of_notes(write: Callable[[Path, AlignedTake], None]) -> Report:
    return Report(lambda path, take: write(path, cast(AlignedTake, take.aligned)), needs_notes=True)


MATCH = ".match"
REPORTS = {  # by the end of a file's name; the longest that fits decides
    ".txt": Report(
        lambda path, take: write_labels(path, take.best_track, take.aligned.beats if take.aligned else ())
    ),
    ".notes.csv": _of_notes(lambda path, take: write_table(path, PlayedNote, take.notes)),
    ".beats.csv": _of_notes(lambda path, take: write_table(path, Beat, take.beats)),
    ".beats.txt": _of_notes(lambda path, take: write_beat_labels(path, take.beats, take.notation)),
    MATCH: Report(write_match, needs_audio=True, needs_notes=True),
    ".png": Report(lambda path, take: write_plot(path, take.track, take.opened.score.systems)),
    ".html": Report(write_replay, needs_audio=True),
    ".report.html": Report(partial(write_replay, as_report=True), needs_audio=True),
}
KINDS = " or ".join(", ".join([*TRACKS, *REPORTS]).rsplit(", ", 1))
TAKE = "{take}"  # in a path, for the name of each take


def ending_in(suffixes: Iterable[str], paths: Iterable[Path]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


def _kind(path: Path) -> str:
    return max((end for end in (*TRACKS, *REPORTS) if path.name.lower().endswith(end)), key=len, default="")


@dataclass(frozen=True)
class Destinations:
    paths: list[Path]  # tracks and reports
    record: Path | None
    osc: OscSender | None

    @classmethod
    def checked(
        cls, paths: list[Path], record: Path | None, osc: str | None, of_midi: bool = False
    ) -> "Destinations":
        for path in paths:
            if not (path.suffix and _kind(path)):
                raise file_error(path, f"unknown kind of output: end the name in {KINDS}")
        if record and of_midi and not ending_in(SUFFIXES, [record]):
            raise file_error(record, "MIDI is recorded as MIDI: end the name in .mid")
        if record and not of_midi:
            recorded_format(record)
        return cls(paths, record, None if osc is None else OscSender(osc))

    def check_score(self, score: Score) -> None:
        for path, report in self.reports.items():
            if report.needs_notes and not score.aligns:
                raise file_error(path, f"the model {score.kind} knows no notes: use lite")
            if _kind(path) == MATCH and not score.is_musicxml:
                raise file_error(
                    path, "a match file names MusicXML's notes: give that, or end the name in .notes.csv"
                )

    def for_take(self, name: str) -> "Destinations":
        return replace(self, paths=[Path(str(path).replace(TAKE, name)) for path in self.paths])

    @property
    def files(self) -> list[Path]:
        return [*self.paths, self.record] if self.record else self.paths

    @property
    def tracks(self) -> list[Path]:
        return [path for path in self.paths if _kind(path) in TRACKS]

    @property
    def reports(self) -> dict[Path, Report]:
        return {path: REPORTS[_kind(path)] for path in self.paths if _kind(path) in REPORTS}
