"""A score as its columns, in printed order and in musical time."""

from dataclasses import dataclass

import numpy as np

from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.reading import HEADS
from coda_runtime.models.lite.rhythm import Rhythm, fit_rhythm
from coda_runtime.models.lite.templates import PITCHES
from coda_runtime.models.lite.tuplets import with_tuplets
from coda_runtime.sheet.form import Form, read_form
from coda_runtime.sheet.layout import System, bar_systems, first_bars

LEAST_PITCHES = 0.3  # below this the heads of a column are all tied, and nothing begins
OVERFULL, LONGEST_BAR = 1.08, 12  # of its length, from which a bar may hold tuplets; beats
COLUMN = np.dtype([("bar", "<i4"), *HEADS.descr[1:]])


@dataclass(frozen=True)
class Columns:
    """Indices start at 0. A bar that has no heads, or begins with a rest, has a column with no pitches."""

    systems: list[System]
    form: Form
    pitches: list[np.ndarray]  # for each system, [staff, column, 88]: the chance that a pitch begins
    sharps: list[np.ndarray]  # for each system, [staff]: of its key, or minus its flats
    rhythm: Rhythm
    bar_system: np.ndarray  # [bar]
    bar_beat: np.ndarray  # [bar + 1]: quarter notes from the start
    bar: np.ndarray  # [column], as are the rest
    x: np.ndarray
    y: np.ndarray
    trilled: np.ndarray  # the chance
    beat: np.ndarray  # quarter notes from the start; one more entry gives the end
    is_place: np.ndarray  # whether a position can name it: all but those of tied heads within a bar


def columns_of(systems: list[System], read: Arrays) -> Columns:
    """From what `read_notes` gives. Raises ValueError or IndexError if that is not of these systems."""
    boxes, bar_system = np.array([box for system in systems for box in system.bars]), bar_systems(systems)
    heads = _in_bars(read["heads"].astype(HEADS), systems, boxes)
    sums = np.bincount(heads["bar"], heads["rest"] + heads["beats"], len(bar_system))
    rests = _rests(boxes, heads, np.flatnonzero(sums == 0))
    before = np.searchsorted(heads["bar"], rests["bar"])
    columns = np.insert(heads, before, rests)
    has_heads = np.insert(np.ones(len(heads), bool), before, False)
    bar, x, y, trilled = (columns[name].copy() for name in ("bar", "x", "y", "trilled"))

    pitches, staves, used = [], np.array([len(system.staves) for system in systems]), 0
    for count, own in zip(
        staves, np.split(has_heads, np.bincount(bar_system[bar]).cumsum()[:-1]), strict=True
    ):
        pitches.append(np.zeros((count, len(own), PITCHES), np.float32))
        pitches[-1][:, own] = read["pitches"][used : (used := used + count * own.sum())].reshape(
            count, own.sum(), PITCHES
        )
    sharps = np.split(read["sharps"].reshape(staves.sum()).astype(int), staves.cumsum()[:-1])

    rhythm = fit_rhythm(systems, sums)
    bar_beat = np.r_[0, rhythm.lengths.cumsum()]
    beats = _filling(columns, boxes, rhythm.lengths)
    beat, opens_bar = np.r_[0, beats.cumsum()], np.diff(bar, prepend=-1) > 0
    beat[np.r_[opens_bar, True]] = bar_beat  # exactly
    is_place = opens_bar | (np.concatenate([own.sum(axis=(0, 2)) for own in pitches]) >= LEAST_PITCHES)
    form = read_form(systems)
    return Columns(
        systems, form, pitches, sharps, rhythm, bar_system, bar_beat, bar, x, y, trilled, beat, is_place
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
