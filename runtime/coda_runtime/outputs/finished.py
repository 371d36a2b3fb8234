"""What a report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from coda_runtime.following.open_score import OpenScore
from coda_runtime.notation.aligned import AlignedTake
from coda_runtime.outputs.practice import Loops
from coda_runtime.outputs.renditions import Changes
from coda_runtime.position import Position


@dataclass(frozen=True)
class FinishedTake:
    opened: OpenScore
    track: Sequence[Position]  # as it was followed
    renditions: Changes
    audio: Path | None  # a recording or a MIDI file; a live take has one only if a report needs it
    aligned: AlignedTake | None = None  # if the model can
    loops: Loops = ()

    @property
    def best_track(self) -> Sequence[Position]:
        """The same for one take, whether it was live or a file."""
        return self.aligned.positions if self.aligned else self.track
