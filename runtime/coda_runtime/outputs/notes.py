"""What was read of a score's notes: as a table, and as MIDI."""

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
from coda_runtime.note import Note

COLUMNS = tuple(field.name for field in dataclasses.fields(Note))
BEAT_SECONDS, VELOCITY = 0.5, 80  # MIDI's own tempo, so that a beat of the file is a quarter note


def write_notes(path: Path, notes: Sequence[Note]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(COLUMNS)
        for row in map(attrgetter(*COLUMNS), notes):
            table.writerow(int(value) if isinstance(value, bool) else value for value in row)


def write_score_midi(path: Path, notation: Notation) -> None:
    """A key goes up with a velocity of 0, which sorts before its next stroke."""
    messages = [
        (round(beat * BEAT_SECONDS, 6), bytes([NOTE_ON, pitch, velocity]))
        for start, end, pitch in played_notes(notation)
        for beat, velocity in ((start, VELOCITY), (max(end, start + 0.01), 0))
    ]
    with recording_midi(path) as record:
        record(sorted(messages))
