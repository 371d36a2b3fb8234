"""Played notes in the match format, version 1.0.0, which partitura reads.

The score in it is the one that was played: its bars follow each other as they did in the take.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime.audio.midi_files import is_midi, read_midi
from coda_runtime.notation.playing import Visit
from coda_runtime.notation.tables import Notation
from coda_runtime.outputs.finished import FinishedTake

TICKS = 960  # in a second
UNKNOWN_VELOCITY, UNKNOWN_SECONDS = 64, 0.2  # of a note that was heard by ear
FINEST = 96  # parts of a quarter note
LETTERS = "C D EF G A B"
HEADER = ("matchFileVersion,1.0.0", "midiClockUnits,480", "midiClockRate,500000")


def write_match(path: Path, take: FinishedTake) -> None:
    assert take.aligned
    notation = take.aligned.notation
    releases = read_midi(take.audio).releases() if take.audio and is_midi(take.audio) else {}
    bars, measures = _as_played(take.aligned.visits, notation)
    starts = np.r_[0, notation.bars.beats[bars].cumsum()]
    lines = [*(f"info({each})" for each in HEADER), *_signatures(notation, bars, starts)]
    passes, keys = Counter[str | None](), set[tuple[float | None, int | None]]()
    for _, note, visit in take.aligned.settled:
        key = (
            note.time is not None and (note.time, note.played) not in keys and _key(note, len(keys), releases)
        )
        if key:
            keys.add((note.time, note.played))
        if visit:
            passes[note.id] += 1
            measure = measures[id(visit)]
            printed = _printed(note, passes[note.id], measure, starts[measure], notation)
            lines.append(f"{printed}-{key or 'deletion'}")
        else:
            lines.append(f"insertion-{key}")
    path.write_text("".join(f"{line}.\n" for line in lines), encoding="utf-8", newline="\n")


def _as_played(visits: Sequence[Visit], notation: Notation) -> tuple[list[int], dict[int, int]]:
    """The bars in the order in which they were played, and the place of each visit among them."""
    bars, measures = list[int](), {}
    for visit in (each for each in visits if each.beats):
        bar = notation.columns.bar.item(visit.column)
        bars += range(bars[-1] + 1 if bars and visit.follows else bar, bar + 1)
        measures[id(visit)] = len(bars) - 1
    return bars, measures


def _signatures(notation: Notation, bars: list[int], starts: np.ndarray) -> Iterator[str]:
    """Times are in quarter notes throughout, so each bar's length is given in those, rounded up."""
    yield "scoreprop(keySignature,C,1:1,0,0.0000)"
    counts = np.ceil(notation.bars.beats[bars] - 1e-3).astype(int)
    for measure in np.flatnonzero(np.diff(counts, prepend=0)).tolist():
        yield f"scoreprop(timeSignature,{counts[measure]}/4,{measure + 1}:1,0,{starts[measure]:.4f})"


def _printed(note: Any, count: int, measure: int, start: float, notation: Notation) -> str:
    """Of a `PlayedNote` that has its printed fields."""
    beat, beats = (Fraction(round(max(each, 0) * FINEST), FINEST) for each in (note.beat, note.beats))
    is_flat = int(notation.systems.sharps[note.system - 1][note.staff - 1] < 0)
    step, alteration = note.pitch % 12, "n"
    if LETTERS[step] == " ":
        step, alteration = ((step - 1, "#"), (step + 1, "b"))[is_flat]
    name = f"[{LETTERS[step]},{alteration}],{note.pitch // 12 - 1}"
    voice = f"[v{note.staff},staff{note.staff}]"
    place = f"{measure + 1}:{int(beat) + 1},{beat % 1 / 4},{beats / 4}"
    return f"snote({note.id}-{count},{name},{place},{start + beat:.4f},{start + beat + beats:.4f},{voice})"


def _key(note: Any, number: int, releases: dict[tuple[float, int], float]) -> str:
    """Of one that was heard."""
    end = releases.get((note.time, note.played), note.time + UNKNOWN_SECONDS)
    ticks = f"{round(note.time * TICKS)},{round(end * TICKS)}"
    return f"note(n{number},{note.played},{ticks},{note.velocity or UNKNOWN_VELOCITY},1,0)"
