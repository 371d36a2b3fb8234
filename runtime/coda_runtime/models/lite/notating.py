"""From the symbols that the page graph read to the score's heads, in musical time."""

import hashlib
from dataclasses import astuple

import numpy as np

from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite import maps
from coda_runtime.models.lite.bar_symbols import PRESENT
from coda_runtime.models.lite.symbols import SYMBOL
from coda_runtime.models.lite.timing import Timed, WrittenBars
from coda_runtime.notation.heads import HEAD, Rhythm
from coda_runtime.notation.tables import Notation
from coda_runtime.sheet.layout import System, bar_systems, by_bar
from coda_runtime.sheet.layout_file import layout_json
from coda_runtime.sheet.notating import with_notes

MOST_SYMBOLS = 10_000  # in a system
NOT_ADDING_UP = 0.5  # the chance that a head has its beat and its length all the same
NARROWEST_UNREAD = 0.5  # of a usual bar's width


def notation_of(systems: list[System], read: Arrays) -> Notation:
    """Raises ValueError or LookupError if `read` is not of these systems.

    A corrected layout needs no new reading, but its bars are solved anew.
    """
    if not np.array_equal(read.get("solved_for", ()), _fingerprint(systems)):
        read = {**read, **solved(WrittenBars.of(systems, _checked(read["symbols"], len(systems))))}
    lengths, pulses, uncounted, full = read["rhythm"]
    return with_notes(systems, read["heads"], Rhythm(lengths, pulses, uncounted > 0, full), read["sharps"])


def solved(written: WrittenBars) -> Arrays:
    """What a read score keeps beside its symbols, so that it opens at once."""
    timed, boxes = written.timed(), np.array([box for system in written.systems for box in system.bars])
    heads = np.concatenate([_heads(written, timed), _unread_bars(written, boxes, timed.rhythm)])
    return {
        "heads": _with_bars_again(heads, written, boxes, timed.rhythm.lengths),
        "rhythm": np.array(astuple(timed.rhythm), float),
        "solved_for": _fingerprint(written.systems),
    }


def unseen_bars(written: WrittenBars) -> np.ndarray:
    """[bar]: whether it has no symbol at all. A page graph that tells no values sees no rests either."""
    symbols = written.symbols
    is_seen = np.bincount(written.bar, symbols["chance"] * (symbols["chance"] > 0.1), len(written.bars)) > 0
    is_seen[list(by_bar(written.systems, "long_rests"))] = True
    for _, bar, _ in _bars_again(written):
        is_seen[bar] = True
    return ~is_seen & (symbols["value"].max(initial=0) > 0.5)


def _fingerprint(systems: list[System]) -> np.ndarray:
    return np.frombuffer(hashlib.sha256(layout_json(systems).encode()).digest(), np.uint8)


def _checked(symbols: np.ndarray, systems: int) -> np.ndarray:
    if (
        symbols.dtype != SYMBOL
        or np.bincount(symbols["system"].clip(0, systems)).max(initial=0) > MOST_SYMBOLS
    ):
        raise ValueError("no page could have been read so")
    if not all(np.isfinite(symbols[name]).all() for name in SYMBOL.names or ()):
        raise ValueError("a symbol is not finite")
    return symbols


def _heads(written: WrittenBars, timed: Timed) -> np.ndarray:
    """A head that two voices share is there twice."""
    symbols, heads = written.symbols, np.zeros(len(written.symbols), HEAD)
    for name in ("staff", "x", "head_x", "y", "pitches", "tied", "trilled"):
        heads[name] = symbols[name]
    heads["bar"], heads["beat"], heads["beats"], heads["cue"] = (
        written.bar,
        timed.beat,
        timed.beats,
        timed.is_cue,
    )
    heads["chances"], heads["printed"] = symbols["pitch_chances"] * symbols["chance"][:, None], True
    heads["unwritten"] = (symbols["kind"] == maps.SLASH) & (symbols["chance"] > 0.5)
    heads["sureness"] = np.where(timed.adds_up[written.bar], 1, NOT_ADDING_UP)
    heads["sureness"] *= np.sqrt(symbols["value"].max(axis=1) * symbols["dots"].max(axis=1))
    kept = np.isfinite(timed.beat) & (np.isin(symbols["kind"], (maps.HEAD, maps.FRET)) | heads["unwritten"])
    second = heads[is_shared := kept & (symbols["shared"] > 0.5)]
    second["beats"], second["sureness"] = (
        symbols["shared_face"][is_shared],
        second["sureness"] * symbols["shared"][is_shared],
    )
    return np.concatenate([heads[kept], second])


def _unread_bars(written: WrittenBars, boxes: np.ndarray, rhythm: Rhythm) -> np.ndarray:
    widths, has_staves = boxes[:, 2] - boxes[:, 0], np.array([bool(each.staves) for each in written.systems])
    is_unread = unseen_bars(written) & (widths > NARROWEST_UNREAD * np.median(widths))
    bars = np.flatnonzero(is_unread & has_staves[bar_systems(written.systems)])
    heads = np.zeros(len(bars), HEAD)
    heads["bar"], heads["beats"], heads["unwritten"] = bars, rhythm.lengths[bars], True
    heads["x"] = boxes[bars, 0] + widths[bars] / 4
    return heads


def _bars_again(written: WrittenBars) -> list[tuple[int, int, int]]:
    """For each bar of a staff that a sign fills: that staff, that bar, and the bar that it repeats."""
    symbols, again = written.symbols, []
    boxes = [box for system in written.systems for box in system.bars]
    for sign in np.flatnonzero((symbols["kind"] >= maps.BAR_AGAIN) & (symbols["chance"] >= PRESENT)).tolist():
        staff, bar = int(symbols["staff"][sign]), int(written.bar[sign])
        if symbols["kind"][sign] == maps.BAR_AGAIN:
            again.append((staff, bar, bar - 1))
        else:  # it stands on the line between its two bars
            first = bar - int(symbols["x"][sign] < boxes[bar].centre[0])
            again += [(staff, first, first - 2), (staff, first + 1, first - 1)]
    filled = {
        (s.staff, i) for i, bar in enumerate(written.bars) if again for c in bar.columns[1:] for s in c.spans
    }
    return [
        each
        for each in dict.fromkeys(again)
        if 0 <= each[2] < each[1] < len(boxes) and each[:2] not in filled
    ]


def _with_bars_again(
    heads: np.ndarray, written: WrittenBars, boxes: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    copies: dict[tuple[int, int], np.ndarray] = {}
    for staff, bar, source in _bars_again(written):
        own = copies.get((staff, source), heads[(heads["bar"] == source) & (heads["staff"] == staff)]).copy()
        left, _, right, _ = boxes[bar]
        own["bar"], own["printed"] = bar, False
        own["x"] = own["head_x"] = left + (right - left) * (0.1 + 0.85 * own["beat"] / lengths[bar])
        copies[staff, bar] = own
    return np.concatenate([heads, *copies.values()])
