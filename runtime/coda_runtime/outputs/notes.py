"""Notes and beats as tables and labels, and a score's notes as MIDI."""

import csv
import dataclasses
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path

from coda_runtime.audio.midi import NOTE_ON
from coda_runtime.audio.midi_files import recording_midi
from coda_runtime.files.writing import replacing
from coda_runtime.notation.listing import played_notes
from coda_runtime.notation.tables import Notation
from coda_runtime.note import Beat, Note

BEAT_SECONDS, VELOCITY = 0.5, 80  # MIDI's own tempo, so that a beat of the file is a quarter note


def write_notes(path: Path, notes: Sequence[Note]) -> None:
    with replacing(path) as draft:
        write_table(draft, Note, notes)


def write_table(path: Path, kind: type, rows: Sequence[object]) -> None:
    """With a column for each field of a dataclass."""
    columns = [field.name for field in dataclasses.fields(kind)]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(columns)
        for row in map(attrgetter(*columns), rows):
            table.writerow(int(value) if isinstance(value, bool) else value for value in row)


def write_beat_labels(path: Path, beats: Sequence[Beat], notation: Notation) -> None:
    """A time and a label, such as 12.3 for the third beat of the bar numbered 12, with a tab between them."""
    counts = (int(beat.beat / notation.bars.pulse[beat.bar - 1] + 1e-3) + 1 for beat in beats)
    lines = (
        f"{beat.time:.4f}\t{beat.bar_label}.{count}\n" for beat, count in zip(beats, counts, strict=True)
    )
    path.write_text("".join(lines), encoding="utf-8", newline="\n")


def write_score_midi(path: Path, notation: Notation) -> None:
    """A key goes up with a velocity of 0, which sorts before its next stroke."""
    messages = [
        (round(beat * BEAT_SECONDS, 6), bytes([NOTE_ON, pitch, velocity]))
        for start, end, pitch in played_notes(notation)
        for beat, velocity in ((start, VELOCITY), (max(end, start + 0.01), 0))
    ]
    with recording_midi(path) as record:
        record(sorted(messages))
