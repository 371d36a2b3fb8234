"""The notes of MusicXML as a read score keeps them, and in the bars of a layout that may be corrected."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping

import numpy as np

from coda_runtime.notation.heads import HEAD, Rhythm, counted_in
from coda_runtime.notation.tables import Notation
from coda_runtime.sheet.layout import Box, System, first_bars
from coda_runtime.sheet.musicxml.notes import WrittenBar, staves_of, whole_number
from coda_runtime.sheet.musicxml.signs import metre_of
from coda_runtime.sheet.notating import with_notes

PREFIX = "written_"  # of the arrays' names
BAR = np.dtype([("page", "<i4"), ("box", "<f8", 4), *((name, "<f8") for name in ("beats", "full", "pulse"))])
SAME_LINE = 0.004  # of the page's width


def written_arrays(
    score: ET.Element,
    bars: list[WrittenBar],
    drawn: list[int],
    systems: list[System],
    places: Mapping[str, np.ndarray],
    ids: Mapping[str, str],
) -> dict[str, np.ndarray]:
    """`drawn` has the index in `bars` of each bar of the systems. `places` and `ids` are by the SVG's ids."""
    staff_of, keys = _staves_and_keys(score, len(bars))
    table, metre, heads, names = np.zeros(len(drawn), BAR), (4.0, 1.0), [], []
    table["page"] = [system.page for system in systems for _ in system.bars]
    table["box"] = [box for system in systems for box in system.bars]
    for index, (first, end) in enumerate(zip(drawn, [*drawn[1:], len(bars)], strict=True)):
        metre = counted_in(*signature) if (signature := metre_of(bars[first].measures[0])) else metre
        table["full"][index], table["pulse"][index] = metre
        table["beats"][index] = sum(float(bar.beats) or metre[0] for bar in bars[first:end])
        for note in bars[first].notes:
            if (name := note.element.attrib["id"]) in places and (note.pitch is not None or note.is_slash):
                (x, y), timing, is_played = (
                    places[name],
                    (float(note.beat), float(note.beats)),
                    not note.is_slash,
                )
                pitches = (note.pitch or 0, 0, 0), (is_played, 0, 0)
                signs = note.tied, note.trilled, 1, True, note.has("cue"), note.is_slash
                heads.append((index, staff_of[note.element], *timing, x, x, y, *pitches, *signs))
                names.append(ids[name])
    arrays = {"heads": np.array(heads, HEAD), "bars": table, "ids": np.array(names, str), "keys": keys[drawn]}
    return {PREFIX + name: array for name, array in arrays.items()}


def _staves_and_keys(score: ET.Element, bars: int) -> tuple[dict[ET.Element, int], np.ndarray]:
    """Each note's staff in the whole score; and the sharps of each key, [bar, staff]."""
    staff_of, keys = {}, list[np.ndarray]()
    for part in score.iterfind("part"):
        count, sharps = staves_of(part), np.zeros(bars, np.int8)
        for index, measure in enumerate(part.iterfind("measure")):
            if (fifths := measure.findtext("attributes/key/fifths")) is not None:
                sharps[index:] = min(max(whole_number(fifths, 0), -7), 7)
            for note in measure.iterfind("note"):
                staff_of[note] = len(keys) + min(max(whole_number(note.findtext("staff"), 1), 1), count) - 1
        keys += [sharps] * count
    return staff_of, np.column_stack(keys)


def written_notation(systems: list[System], arrays: Mapping[str, np.ndarray]) -> Notation | None:
    """None unless they are of MusicXML. Raises ValueError or LookupError if they are damaged."""
    if PREFIX + "heads" not in arrays:
        return None
    heads, true, ids, keys = (arrays[PREFIX + name] for name in ("heads", "bars", "ids", "keys"))
    starts, order = np.r_[0, true["beats"].cumsum()], np.argsort(heads["bar"], kind="stable")
    heads, ids, placed, rows, sharps = heads[order], ids[order], np.zeros(len(order), bool), [], []
    bounds, beats = heads["bar"].searchsorted(np.arange(len(starts))), starts[heads["bar"]] + heads["beat"]
    for system, first in zip(systems, first_bars(systems), strict=False):
        own = [
            n
            for n in np.flatnonzero(true["page"] == system.page)
            if system.box.contains(*Box(*true["box"][n]).centre)
        ]
        if not (own and system.staves):
            rows += [(1.0, 1.0, False, 1.0)] * len(system.bars)
            sharps.append(np.zeros(len(system.staves)))
            continue
        notes = slice(bounds[own[0]], bounds[own[-1] + 1])
        lefts, xs = true["box"][own, 0], heads["x"][notes]

        # A line that was added by hand lies at the beat of the next note.
        lines = [starts[own[0]]]
        for bar in system.bars[1:]:
            near = starts[own][abs(lefts - bar.left) < SAME_LINE]
            lines.append(
                near[0] if len(near) else beats[notes][xs > bar.left].min(initial=starts[own[-1] + 1])
            )
        edges = np.maximum.accumulate([*lines, starts[own[-1] + 1]])
        within = np.array(own)[(starts[own].searchsorted(edges[:-1], "right") - 1)]
        rows += zip(
            np.diff(edges).clip(1e-3), true["pulse"][within], within < 0, true["full"][within], strict=True
        )
        is_grace = heads["beat"][notes] < 0  # and stays in the bar of its note
        bars = (edges[1:-1] - 1e-9).searchsorted(beats[notes] - heads["beat"][notes] * is_grace)
        heads["bar"][notes], heads["beat"][notes] = first + bars, (beats[notes] - edges[bars]).round(9)
        heads["staff"][notes], placed[notes] = heads["staff"][notes].clip(max=len(system.staves) - 1), True
        sharps.append(np.resize(keys[own[0]], len(system.staves)))
    rhythm = Rhythm(*map(np.array, zip(*rows, strict=True)))
    return with_notes(systems, heads[placed], rhythm, np.concatenate(sharps), ids[placed].astype("U80"))
