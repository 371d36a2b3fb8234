"""Where a take goes. Which file gets what is told by its extension."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from coda_runtime.audio.midi_files import SUFFIXES
from coda_runtime.audio.writing import recorded_format
from coda_runtime.errors import file_error
from coda_runtime.files.writing import replacing
from coda_runtime.outputs.bars import write_labels
from coda_runtime.outputs.renditions import Changes
from coda_runtime.outputs.track import TRACKS, Output
from coda_runtime.position import Position
from coda_runtime.stand.stand_score import StandScore

LABELS, PLOT, REPLAY = REPORTS = (".txt", ".png", ".html")  # made from the whole track, when it is done
PRACTICE = ".report.html"
KINDS = f"{', '.join([*TRACKS, *REPORTS])} or {PRACTICE}"
TAKE = "{take}"  # in a path, for the name of each take


def ending_in(suffixes: Iterable[str], paths: Iterable[Path]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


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
            if not ending_in([*TRACKS, *REPORTS], [path]):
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


def write_report(
    path: Path, track: Sequence[Position], renditions: Changes, opened: StandScore, audio: Path | None
) -> None:
    """Only a replay needs the `audio`. What a kind needs is imported when it is asked for."""
    with replacing(path) as draft:
        if path.suffix.lower() == LABELS:
            write_labels(draft, track)
        elif path.suffix.lower() == PLOT:
            from coda_runtime.outputs.plot import write_plot

            write_plot(draft, track, opened.score.systems)
        else:
            from coda_runtime.stand.replay import write_replay

            assert audio is not None
            write_replay(
                draft, track, renditions, opened, audio, as_report=path.name.lower().endswith(PRACTICE)
            )
