"""Engraving MusicXML with Verovio, in a random house style."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import verovio

from coda_runtime.errors import file_error
from coda_runtime.sheet.musicxml.notes import SEMITONES
from coda_runtime.sheet.musicxml.svg import PAGE_MARGIN, glyph_centre, groups, staff_lines
from coda_tools.engraving.drawing import write_pdf
from coda_tools.engraving.editing import MEI, XML_ID, add_fingerings, add_octave_signs
from coda_tools.engraving.truth import Print, Truth, diatonic_step

FONTS = {"Leipzig": 0.33, "Bravura": 0.28, "Leland": 0.29, "Petaluma": 0.1}
HELD_OUT_FONT = "Gootville"
SVG_DPI = 254
POINTS = 72 / 2540  # for each SVG unit, a hundredth of a millimetre
ACCIDENTALS = {"s": 1, "f": -1, "x": 2, "ss": 2, "ff": -2, "ns": 1, "nf": -1}


def engrave_with_verovio(
    source: Path, score: ET.Element, pdf: Path, rng: np.random.Generator, edit: bool, held_out: bool = False
) -> Truth:
    """`source` is where `score` came from, for messages. `edit` adds fingerings and octave signs."""
    verovio.enableLog(verovio.LOG_OFF)
    toolkit = verovio.toolkit()
    toolkit.setOptions(_house_style(rng) | ({"font": HELD_OUT_FONT} if held_out else {}))
    if not toolkit.loadData(ET.tostring(score, "unicode")):
        raise file_error(source, "Verovio cannot read it")
    music = ET.fromstring(toolkit.getMEI())
    if edit:
        add_octave_signs(music, rng)
        add_fingerings(music, rng)
    ET.register_namespace("", MEI.strip("{}"))
    toolkit.loadData(ET.tostring(music, "unicode"))

    pages = [toolkit.renderToSVG(number + 1) for number in range(toolkit.getPageCount())]
    if not pages:
        raise file_error(source, "holds no music")
    write_pdf(pages, SVG_DPI, pdf)
    return _truth(music, toolkit.renderToTimemap({"includeMeasures": True}), pages)


def _house_style(rng: np.random.Generator) -> dict[str, Any]:
    return {
        "font": str(rng.choice(list(FONTS), p=list(FONTS.values()))),
        "pageWidth": int(rng.uniform(1750, 2150)),
        "pageMarginLeft": PAGE_MARGIN,
        "pageMarginTop": PAGE_MARGIN,
        "spacingLinear": rng.uniform(0.14, 0.28),
        "spacingNonLinear": rng.uniform(0.5, 0.62),
        "spacingStaff": int(rng.integers(8, 15)),
        "spacingSystem": int(rng.integers(2, 12)),
        "staffLineWidth": rng.uniform(0.13, 0.3),
        "stemWidth": rng.uniform(0.17, 0.34),
        "barLineWidth": rng.uniform(0.25, 0.5),
        "ledgerLineThickness": rng.uniform(0.22, 0.45),
        "slurMidpointThickness": rng.uniform(0.35, 0.7),
        "tieMidpointThickness": rng.uniform(0.35, 0.7),
        "octaveLineThickness": rng.uniform(0.15, 0.35),
        "octaveAlternativeSymbols": bool(rng.integers(2)),
        "breaks": "auto",
        "expandNever": True,
        "footer": "none",
        "xmlIdSeed": 1,
    }


def _truth(music: ET.Element, timemap: list[dict[str, Any]], pages: list[str]) -> Truth:
    written = {element.get(XML_ID): element for element in music.iter()}
    tied = {tie.get("endid", "")[1:] for tie in music.iter(f"{MEI}tie")}
    starts = {name: e["qstamp"] for e in timemap for name in [*e.get("on", []), e.get("measureOn")]}
    ends = {name: e["qstamp"] for e in timemap for name in e.get("off", [])}
    for chord in music.iter(f"{MEI}chord"):  # Verovio's timemap spreads an arpeggio out
        names = [note.get(XML_ID) for note in chord.iter(f"{MEI}note") if note.get(XML_ID) in starts]
        starts |= dict.fromkeys(names, min((starts[name] for name in names), default=0))
    endings = {next(ending.iter(f"{MEI}measure"), None) for ending in music.iter(f"{MEI}ending")}
    ornaments = [written.get(trill.get("startid", "")[1:]) for trill in music.iter(f"{MEI}trill")]
    ornaments += [*music.iter(f"{MEI}bTrem"), *music.iter(f"{MEI}fTrem")]
    trilled = {note for each in ornaments if each is not None for note in each.iter(f"{MEI}note")}
    printed = dict(_prints(music, {}))
    before = None  # the right bar line of the bar before
    truth = Truth(bpm=timemap[0].get("tempo", 120), end_beat=timemap[-1]["qstamp"])
    for page, svg in enumerate(pages):
        for system in groups(ET.fromstring(svg), "system"):
            measures = [(bar, lines) for bar in groups(system, "measure") if (lines := _staff_lines(bar))]
            if not measures:
                continue
            opening, closing = measures[0][1], measures[-1][1]
            truth.add_system(page, [(s[0, 1], s[-1, 1]) for s in opening], opening[0][0, 0], closing[0][0, 2])
            for bar, lines in measures:
                signs = written[bar.get("id")]
                opens = signs.get("left") == "rptstart" or before in ("rptstart", "rptboth")
                before = signs.get("right")
                truth.add_bar(
                    lines[0][0, 0],
                    lines[0][0, 2],
                    starts[bar.get("id")],
                    opens,
                    closes_repeat=before in ("rptend", "rptboth"),
                    opens_ending=signs in endings,
                    closes_section=before in ("dbl", "end"),
                )
                for symbol in groups(bar, "note", "rest", "mRest"):
                    if (place := glyph_centre(symbol)) is None or (name := symbol.get("id")) not in written:
                        continue
                    centre, note = (POINTS * place).tolist(), written[name]
                    if note.tag != f"{MEI}note":
                        truth.add_rest(-1, centre, printed[note].face, bool(printed[note].tuplet))
                    elif name in starts and note.get("pname"):
                        pitch, step = _pitch_and_step(note)
                        timing = starts[name], ends.get(name, starts[name]) - starts[name], name in tied
                        truth.add_head(-1, centre, pitch, *timing, step, note in trilled, printed[note])
    return truth


def _staff_lines(bar: ET.Element) -> list[np.ndarray]:
    """For each staff, [line, (x, y, x, y)]."""
    return [POINTS * lines for lines in map(staff_lines, groups(bar, "staff")) if len(lines)]


def _prints(element: ET.Element, around: dict[str, str]) -> Iterator[tuple[ET.Element, Print]]:
    """Of each note and rest. `around` has the tags and attributes of the elements that hold this one."""
    known = around | element.attrib | {element.tag.removeprefix(MEI): "true"}
    if known.keys() & {"note", "rest", "mRest"}:
        value = known.get("dur", "1")
        face = (4 / int(value) if value.isdecimal() else 8) * (2 - 0.5 ** int(known.get("dots", 0)))
        is_small, is_slash = (
            "grace" in known or known.get("cue") == "true",
            known.get("head.shape") == "slash",
        )
        yield element, Print(face / (1 + ("fTrem" in known)), "tuplet" in known, is_small, is_slash)
    else:
        for child in element:
            yield from _prints(child, known)


def _pitch_and_step(note: ET.Element) -> tuple[int, int]:
    marks = [
        element.get(key) for key in ("accid.ges", "accid") for element in note.iter() if element.get(key)
    ]
    letter, octave = note.attrib["pname"], note.get("oct.ges") or note.attrib["oct"]
    alteration = ACCIDENTALS.get(str(marks[:1] and marks[0]), 0)
    return 12 * (int(octave) + 1) + SEMITONES[letter] + alteration, diatonic_step(letter, octave)
