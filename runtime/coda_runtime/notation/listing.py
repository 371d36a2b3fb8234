"""A score's notes for its users: as they are printed, and as they would be played."""

from typing import Any

import numpy as np

from coda_runtime.notation.route import Route
from coda_runtime.notation.tables import Notation
from coda_runtime.note import Note


def listed_notes(notation: Notation) -> tuple[Note, ...]:
    return tuple(map(Note, *note_columns(notation, np.flatnonzero(notation.notes.printed))))


def note_columns(notation: Notation, rows: np.ndarray) -> list[list[Any]]:
    """The fields of a `Note`, for these of its notes."""
    notes, system = notation.notes, notation.bars.system[notation.notes.bar[rows]]
    places = notation.systems.page[system], system + 1, notes.bar[rows] + 1, notes.staff[rows] + 1
    x, y, beat, beats = (
        each[rows].astype(float).round(5) + 0 for each in (notes.x, notes.y, notes.beat, notes.beats)
    )
    columns = (
        notes.id[rows],
        *places,
        x,
        y,
        notes.pitch[rows],
        beat,
        beats,
        notes.tied[rows],
        notes.confidence[rows].round(3),
    )
    return [column.tolist() for column in columns]


def played_notes(notation: Notation) -> list[tuple[float, float, int]]:
    """Each one's start and end, in beats, and its pitch. Repeats are taken, ties held, and cues left out."""
    notes, now = notation.notes, -min(notation.notes.beat[notation.notes.bar == 0].min(initial=0), 0)
    rows = list(
        zip(*(c.tolist() for c in (notes.beat, notes.beats, notes.pitch, notes.tied, notes.cue)), strict=True)
    )
    bounds = notes.bar.searchsorted(np.arange(len(notation.bars) + 1))
    played, latest = list[tuple[float, float, int]](), dict[int, int]()
    for bar in Route(notation).as_printed():
        for beat, beats, pitch, is_tied, is_cue in rows[bounds[bar] : bounds[bar + 1]]:
            if is_cue:
                continue
            start = max(now + beat, 0)
            (began, ended, _) = played[latest[pitch]] if pitch in latest else (-1, -1, 0)
            if abs(start - began) < 1e-6 or (is_tied and began >= 0 and start < ended + 1):
                played[latest[pitch]] = began, max(ended, start + beats), pitch
                continue
            if ended > start:  # a key is let go before it is struck again
                played[latest[pitch]] = began, start, pitch
            latest[pitch] = len(played)
            played.append((start, start + beats, pitch))
        now += notation.bars.beats[bar]
    return played
