"""Engraving MusicXML with Verovio, in a random house style."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np
import verovio

from coda_runtime.errors import file_error
from coda_tools.engraving.drawing import SVG, numbers_in, write_pdf
from coda_tools.engraving.editing import MEI, XML_ID, add_fingerings, add_octave_signs
from coda_tools.engraving.musicxml import SEMITONES, diatonic_step
from coda_tools.engraving.truth import Truth

FONTS = {"Leipzig": 0.3, "Bravura": 0.25, "Leland": 0.2, "Gootville": 0.18, "Petaluma": 0.07}
SVG_DPI = 254
PAGE_MARGIN = 70  # in Verovio's pixels, a tenth of a millimetre
POINTS = 72 / 2540  # for each SVG unit, a hundredth of a millimetre
ACCIDENTALS = {"s": 1, "f": -1, "x": 2, "ss": 2, "ff": -2, "ns": 1, "nf": -1}
HEAD_WIDTH, WHOLE_NOTE_WIDTH = 295, 420  # in font units, of which a staff space has 250


def engrave_with_verovio(
    source: Path, score: ET.Element, pdf: Path, rng: np.random.Generator, edit: bool
) -> Truth:
    """`source` is where `score` came from, for messages. `edit` adds fingerings and octave signs."""
    verovio.enableLog(verovio.LOG_OFF)
    toolkit = verovio.toolkit()
    toolkit.setOptions(_house_style(rng))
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


def _groups(parent: ET.Element, kind: str) -> list[ET.Element]:
    return [group for group in parent.iter(f"{SVG}g") if group.get("class", "").split()[:1] == [kind]]


def _on_page(svg_units: Any) -> Any:
    return (np.asarray(svg_units) + 10 * PAGE_MARGIN) * POINTS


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
    before = None  # the right bar line of the bar before
    truth = Truth(bpm=timemap[0].get("tempo", 120), end_beat=timemap[-1]["qstamp"])
    for page, svg in enumerate(pages):
        for system in _groups(ET.fromstring(svg), "system"):
            measures = [(bar, lines) for bar in _groups(system, "measure") if (lines := _staff_lines(bar))]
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
                for note in _groups(bar, "note"):
                    name, place = note.get("id"), _head_centre(note)
                    if place is not None and name in starts and written[name].get("pname"):
                        beats = ends.get(name, starts[name]) - starts[name]
                        pitch, step = _pitch_and_step(written[name])
                        timing = starts[name], beats, name in tied
                        truth.add_head(-1, place.tolist(), pitch, *timing, step, written[name] in trilled)
    return truth


def _staff_lines(bar: ET.Element) -> list[np.ndarray]:
    """For each staff, [line, (x, y, x, y)]."""
    staves = [
        [numbers_in(line.attrib["d"]) for line in s.findall(f"{SVG}path")] for s in _groups(bar, "staff")
    ]
    return [_on_page(lines) for lines in staves if lines]


def _head_centre(note: ET.Element) -> np.ndarray | None:
    glyphs = [glyph for head in _groups(note, "notehead") for glyph in head.iter(f"{SVG}use")]
    if not glyphs or note.get("visibility") == "hidden":
        return None
    x, y, scale, _ = numbers_in(glyphs[0].attrib["transform"])
    whole = any(value.startswith("#E0A2") for value in glyphs[0].attrib.values())
    return _on_page([x + scale * (WHOLE_NOTE_WIDTH if whole else HEAD_WIDTH) / 2, y])


def _pitch_and_step(note: ET.Element) -> tuple[int, int]:
    marks = [
        element.get(key) for key in ("accid.ges", "accid") for element in note.iter() if element.get(key)
    ]
    letter, octave = note.attrib["pname"], note.get("oct.ges") or note.attrib["oct"]
    alteration = ACCIDENTALS.get(str(marks[:1] and marks[0]), 0)
    return 12 * (int(octave) + 1) + SEMITONES[letter] + alteration, diatonic_step(letter, octave)
