"""Where a take goes. Which file gets what is told by its extension."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from coda_runtime.audio.midi_files import SUFFIXES
from coda_runtime.audio.writing import recorded_format
from coda_runtime.errors import file_error
from coda_runtime.outputs.bars import write_labels
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.plot import write_plot
from coda_runtime.outputs.replay import write_replay
from coda_runtime.outputs.track import TRACKS, Output


class Report(NamedTuple):
    """An output that is made from the whole take, when it is done."""

    write: Callable[[Path, FinishedTake], None]
    needs_audio: bool = False


REPORTS = {  # by the end of a file's name; the longest that fits decides
    ".txt": Report(lambda path, take: write_labels(path, take.track)),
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
    osc: Output | None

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
        if osc is None:
            return cls(paths, record, None)
        from coda_runtime.outputs.osc import OscSender

        return cls(paths, record, OscSender(osc))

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
