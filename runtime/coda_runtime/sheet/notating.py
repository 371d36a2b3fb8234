"""A score's tables, from its layout and from the heads that were read."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from coda_runtime.notation.heads import HEAD, Rhythm
from coda_runtime.notation.tables import LEAST_STRUCK, Bars, Columns, Notation, Notes, Strikes, Systems
from coda_runtime.sheet.form import read_form
from coda_runtime.sheet.gaps import missing_systems
from coda_runtime.sheet.layout import System, bar_systems
from coda_runtime.sheet.numbering import number_bars

LIKELY = 0.45  # the chance from which a head is a note
FAINTEST = 0.005  # the chance of a strike that is kept
GRACE_ROOM = 0.3  # of a bar's first note, which the grace notes before it may take
MOST_HEADS, MOST_IN_A_BAR, LONGEST_BAR = 5_000_000, 20_000, 2**16  # the last in beats


def without_notes(systems: list[System], uncounted: Collection[int] = ()) -> Notation:
    """All that a layout alone says. `uncounted` bars are upbeats, or the rest of a divided bar."""
    bar_system, numbering = bar_systems(systems), number_bars(systems, uncounted)
    unknown, no_indices, none = np.full(len(bar_system), np.nan), np.zeros(0, int), np.zeros(0)
    pages, sharps = np.array([each.page for each in systems]), [np.zeros(len(s.staves), int) for s in systems]
    return Notation(
        _notes(np.zeros(0, HEAD), None, no_indices),
        Strikes(no_indices, no_indices, no_indices, none, none > 0),
        Columns(no_indices, none, none, none > 0, none, none),
        Bars(bar_system, unknown, unknown, numbering.pieces, numbering.labels),
        Systems(pages, sharps, missing_systems(systems)),
        read_form(systems),
    )


def with_notes(
    systems: list[System],
    heads: np.ndarray,
    rhythm: Rhythm,
    sharps: np.ndarray,
    ids: np.ndarray | None = None,
) -> Notation:
    """`sharps` has the key of each staff of each system. Raises ValueError if they do not fit the systems."""
    outline = without_notes(systems, set(np.flatnonzero(rhythm.uncounted).tolist()))
    bars, staves = replace(outline.bars, beats=rhythm.lengths, pulse=rhythm.pulses), outline.systems.staves
    _check(heads, bars, staves)
    keys = np.split(sharps.reshape(staves.sum()).astype(int), staves.cumsum()[:-1])
    columns, strikes, head_columns = _columns(systems, bars, heads)
    return Notation(
        _notes(heads, ids, head_columns),
        strikes,
        columns,
        bars,
        replace(outline.systems, sharps=keys),
        outline.form,
    )


def _check(heads: np.ndarray, bars: Bars, staves: np.ndarray) -> None:
    """A read score comes from a file, which may hold anything."""
    lengths = np.stack([bars.beats, bars.pulse]).reshape(2, len(bars))
    are_sound = (
        heads.dtype == HEAD and len(heads) <= MOST_HEADS and ((lengths > 0) & (lengths < LONGEST_BAR)).all(),
        np.bincount(heads["bar"].clip(max=len(bars))).max(initial=0) <= MOST_IN_A_BAR,
        ((heads["staff"] >= 0) & (heads["staff"] < staves[bars.system[heads["bar"]]])).all(),
        all((abs(heads[name]) < LONGEST_BAR).all() for name in ("beat", "beats", "x", "head_x", "y")),
        all(((heads[n] >= 0) & (heads[n] <= 1)).all() for n in ("chances", "tied", "trilled", "sureness")),
    )
    if not all(are_sound):
        raise ValueError("no page could have been read so")


def _notes(heads: np.ndarray, ids: np.ndarray | None, columns: np.ndarray) -> Notes:
    chances, tied = heads["chances"].astype(float), heads["tied"].astype(float)
    kept = np.flatnonzero((chances.sum(axis=1) >= LIKELY) & ~heads["unwritten"])
    kept = kept[np.lexsort([heads[kept][n] for n in ("y", "staff", "beat", "bar")])]
    confidence, own = (chances[:, 0] * np.maximum(tied, 1 - tied) * heads["sureness"])[kept], heads[kept]
    return Notes(
        np.char.add("n", own["printed"].cumsum().astype("U8")) if ids is None else ids[kept],
        own["bar"],
        own["staff"],
        own["pitches"][:, 0].clip(0, 127),
        own["beat"],
        own["beats"],
        own["tied"] > 0.5,
        own["cue"],
        own["printed"],
        confidence,
        own["head_x"],
        own["y"],
        chances[kept, 0],
        columns[kept],
    )


def _columns(systems: list[System], bars: Bars, heads: np.ndarray) -> tuple[Columns, Strikes, np.ndarray]:
    """Last comes the column of each head."""
    chances = heads["chances"].astype(np.float32) * (1 - heads["tied"].astype(np.float32))[:, None]
    weights = chances.sum(axis=1) + heads["unwritten"]
    beats = bars.starts[heads["bar"]] + _within_bars(heads, weights, bars.beats)
    every = np.r_[bars.starts[:-1], beats]
    _, first, place = np.unique(every.round(6), return_index=True, return_inverse=True)
    place, bar = place[len(bars) :], np.r_[np.arange(len(bars)), heads["bar"]][first]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(place, values, len(first))

    is_struck = total(weights) >= LEAST_STRUCK
    kept, seen = is_struck | (first < len(bars)), heads["chances"][:, 0] * (1e-3 + heads["printed"]) + 1e-4
    left, top, right, bottom = np.array([box for system in systems for box in system.bars])[bar].T
    # A bar that begins with no head has its place halfway to the first, or in its middle.
    x, has_heads = total(heads["x"] * seen.astype(float)), total(seen) > 0
    x = np.divide(x, total(seen), out=right.copy(), where=has_heads)
    x = np.where(has_heads, x, (left + np.where(np.roll(bar, -1) == bar, np.roll(x, -1), right)) / 2).clip(
        left, right
    )
    y, trilled = (top + bottom) / 2, np.zeros(len(first))
    bounds = bars.system[bar].searchsorted(np.arange(len(systems) + 1))
    for system, own in zip(systems, map(slice, bounds, bounds[1:]), strict=True):
        if system.staves:
            y[own] = sum(staff.middle_at(x[own]) for staff in system.staves) / len(system.staves)
    np.maximum.at(trilled, place, heads["trilled"] * (weights >= LEAST_STRUCK))
    fields = (
        bar,
        every[first],
        trilled.round(2),
        total(heads["unwritten"]) > 0,
        x.round(5),
        y.clip(top, bottom).round(5),
    )

    head, reading = np.nonzero((chances >= FAINTEST) & is_struck[place, None])
    head, reading = (each[np.argsort(place[head], kind="stable")] for each in (head, reading))
    column, pitch = (kept.cumsum() - 1)[place], heads["pitches"][head, reading].astype(int)
    strikes = Strikes(column[head], heads["staff"][head], pitch, chances[head, reading], heads["cue"][head])
    return Columns(*(each[kept] for each in fields)), strikes, column


def _within_bars(heads: np.ndarray, weights: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Their beats, but that grace notes before a bar's first beat take a little of its time."""
    bar, beat = heads["bar"], np.minimum(heads["beat"], 0.999 * lengths[heads["bar"]])
    earliest, second = np.zeros(len(lengths)), lengths.copy()
    np.minimum.at(earliest, bar, beat * (weights >= LEAST_STRUCK))
    np.minimum.at(second, bar[beat > 0], beat[beat > 0])
    shrunk = np.minimum(1, GRACE_ROOM * second / np.maximum(-earliest, 1e-9))
    return np.where(beat > 0, beat, np.maximum(beat - earliest[bar], 0) * shrunk[bar])
