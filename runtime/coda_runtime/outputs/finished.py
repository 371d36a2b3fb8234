"""What a report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from coda_runtime.following.open_score import OpenScore
from coda_runtime.outputs.renditions import Changes
from coda_runtime.position import Position


@dataclass(frozen=True)
class FinishedTake:
    opened: OpenScore
    track: Sequence[Position]
    renditions: Changes
    audio: Path | None  # a recording or a MIDI file; a live take has one only if a report needs it
