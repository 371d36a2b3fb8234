"""From what the page graph read to the score's notes, in musical time."""

from dataclasses import replace

import numpy as np

from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.reading import HEADS
from coda_runtime.models.lite.rhythm import fit_rhythm
from coda_runtime.models.lite.templates import LEAST_PITCHES, LOWEST_PITCH, PITCHES
from coda_runtime.models.lite.tuplets import with_tuplets
from coda_runtime.notation.tables import Columns, Notation, Notes
from coda_runtime.sheet.layout import System, first_bars
from coda_runtime.sheet.notating import without_notes

OVERFULL, LONGEST_BAR = 1.08, 12  # of its length, from which a bar may hold tuplets; beats
MOST_COLUMNS, MOST_NOTES = 3000, 20_000_000  # in a system; in a score
LONGEST_NOTE = 64  # beats
COLUMN = np.dtype([("bar", "<i4"), *HEADS.descr[1:]])


def notation_of(systems: list[System], read: Arrays) -> Notation:
    """From what `read_notes` gives. Raises ValueError or IndexError if that is not of these systems."""
    _check(read["heads"].astype(HEADS), read["pitches"], len(systems))
    boxes = np.array([box for system in systems for box in system.bars])
    heads = _in_bars(read["heads"].astype(HEADS), systems, boxes)
    sums = np.bincount(heads["bar"], heads["rest"] + heads["beats"], len(boxes))
    rhythm = fit_rhythm(systems, sums)
    outline = without_notes(systems, set(np.flatnonzero(rhythm.uncounted).tolist()))
    bars, staves = replace(outline.bars, beats=rhythm.lengths, pulse=rhythm.pulses), outline.systems.staves
    sharps = np.split(read["sharps"].reshape(staves.sum()).astype(int), staves.cumsum()[:-1])

    rests = _rests(boxes, heads, np.flatnonzero(sums == 0))
    before = np.searchsorted(heads["bar"], rests["bar"])
    found = np.insert(heads, before, rests)
    beat, opens_bar = (
        np.r_[0, _filling(found, boxes, bars.beats).cumsum()[:-1]],
        np.diff(found["bar"], prepend=-1) > 0,
    )
    beat[opens_bar] = bars.starts[:-1]  # exactly

    head, staff, pitch, confidence = _struck(read["pitches"], bars.system[heads["bar"]], staves)
    column = np.flatnonzero(np.insert(np.ones(len(heads), bool), before, False))[head]
    is_struck = np.bincount(column, confidence, len(found)) >= LEAST_PITCHES
    is_place, kept = opens_bar | is_struck, np.flatnonzero(is_struck[column])
    kept = kept[np.argsort(column[kept], kind="stable")]
    unknown = np.broadcast_to(np.nan, len(kept))  # these weights give no head its own length or height
    return Notation(
        Notes(
            (is_place.cumsum() - 1)[column[kept]],
            staff[kept],
            pitch[kept],
            confidence[kept],
            unknown,
            unknown,
        ),
        Columns(found["bar"][is_place], beat[is_place], *(found[n][is_place] for n in ("trilled", "x", "y"))),
        bars,
        replace(outline.systems, sharps=sharps),
        outline.form,
    )


def _check(heads: np.ndarray, pitches: np.ndarray, systems: int) -> None:
    """A read score comes from a file, which may hold anything."""
    chances = pitches[pitches != 0] if np.count_nonzero(pitches) <= MOST_NOTES else np.full(1, np.nan)
    are_sound = (
        np.bincount(heads["system"].clip(0, systems)).max(initial=0) <= MOST_COLUMNS,
        all((abs(heads[name]) <= LONGEST_NOTE).all() for name in ("x", "y", "rest", "beats", "trilled")),
        ((chances > 0) & (chances < 2)).all(),
    )
    if not all(are_sound):
        raise ValueError("no page could have been read so")


def _struck(pitches: np.ndarray, head_system: np.ndarray, staves: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each chance above 0: its column of heads, its staff, its pitch, and itself.

    `pitches` is [system, staff, column] in rows, by 88.
    """
    columns = np.bincount(head_system, minlength=len(staves))
    ends = (columns * staves).cumsum()
    row, key = np.nonzero(pitches.reshape(ends[-1], PITCHES))
    system = ends.searchsorted(row, "right")
    staff, column = np.divmod(row - (ends - columns * staves)[system], columns[system])
    return (
        (columns.cumsum() - columns)[system] + column,
        staff,
        key + LOWEST_PITCH,
        pitches[row, key].astype(np.float32),
    )


def _filling(columns: np.ndarray, boxes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """[column]: lengths that add up to those of their bars."""
    read, bar, x = columns["beats"], columns["bar"], columns["x"]
    room = np.maximum(np.where(np.diff(bar, append=-1), boxes[bar, 2], np.roll(x, -1)) - x, 1e-3)
    fullness, bounds = np.bincount(bar, read) / lengths, bar.searchsorted(np.arange(len(lengths) + 1))
    beats = read / fullness[bar]
    for each in np.flatnonzero((fullness > OVERFULL) & (np.diff(bounds) > 1) & (lengths <= LONGEST_BAR)):
        own = slice(bounds[each], bounds[each + 1])
        beats[own] = with_tuplets(read[own], room[own], lengths[each])
    return beats


def _in_bars(read: np.ndarray, systems: list[System], boxes: np.ndarray) -> np.ndarray:
    """HEADS -> COLUMN. This is not stored, so that a corrected bar line needs no new reading."""
    heads = read.astype(COLUMN)
    each = np.split(read["x"], np.searchsorted(read["system"], range(1, len(systems))))
    heads["bar"] = np.concatenate(
        [first + s.bars_at(x) for first, s, x in zip(first_bars(systems), systems, each, strict=False)]
    )
    if (np.diff(heads["bar"]) < 0).any() or not (heads["beats"] > 0).all():
        raise ValueError("the columns are out of order")
    left, top, right, bottom = boxes[heads["bar"]].T
    heads["x"], heads["y"] = heads["x"].clip(left, right), heads["y"].clip(top, bottom)
    heads["rest"] *= np.diff(heads["bar"], prepend=-1) > 0
    return heads


def _rests(boxes: np.ndarray, heads: np.ndarray, empty_bars: np.ndarray) -> np.ndarray:
    """Halfway to a first head that comes late, and in the middle of a bar that has none."""
    late, empty = heads[heads["rest"] > 0], np.zeros(len(empty_bars), COLUMN)
    late["x"], late["beats"], late["trilled"] = (late["x"] + boxes[late["bar"], 0]) / 2, late["rest"], 0
    empty["bar"], empty["beats"] = empty_bars, 1
    empty["x"], empty["y"] = (boxes[empty_bars, :2] + boxes[empty_bars, 2:]).T / 2
    rests = np.sort(np.concatenate([late, empty]), order="bar")
    rests["x"], rests["y"] = rests["x"].round(5), rests["y"].round(5)
    return rests
