"""A score's notes as the page needs them to play it."""

import math

from coda_runtime.notation.route import Route
from coda_runtime.notation.tables import Notation
from coda_runtime.outputs.scene import Json

TIE_GAP = 1.0  # beats between two tied heads, by which their lengths may have been misread


def describe_sound(notation: Notation) -> Json:
    """`order` lists the bars, from 1, as the signs lead through them. Ties are held, and cues left out."""
    notes, starts = notation.notes, notation.bars.starts.tolist()
    bars: list[Json] = [{"beats": beats, "notes": []} for beats in notation.bars.beats.tolist()]
    latest: dict[int, tuple[float, Json]] = {}  # by pitch: the beat of the score at which it began, and it
    columns = notes.bar, notes.staff, notes.pitch, notes.beat, notes.beats, notes.tied, notes.x
    for bar, staff, pitch, beat, beats, is_tied, x in zip(
        *(column[~notes.cue].tolist() for column in columns), strict=True
    ):
        start = starts[bar] + beat
        began, held = latest.get(pitch, (0.0, {}))
        if is_tied and held and start < began + held["beats"] + TIE_GAP:
            held["beats"] = round(start + beats - began, 3)
            continue
        note = {"staff": staff + 1, "pitch": pitch, "beat": round(beat, 3), "beats": round(beats, 3)}
        bars[bar]["notes"].append(note)
        note["x"], latest[pitch] = round(x, 4) if math.isfinite(x) else None, (start, note)
    return {"order": [bar + 1 for bar in Route(notation).as_printed()], "bars": bars}
