"""Engraving MusicXML with MuseScore 3, in a random house style.

Its SVG does not say which note a head is, so each note is given a colour of its own, which does.
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

from coda_runtime.errors import CodaError, file_error
from coda_runtime.sheet.musicxml.notes import WrittenBar, WrittenNote, face_value, written_bars
from coda_runtime.sheet.musicxml.svg import SVG, numbers_in
from coda_tools.engraving.drawing import write_pdf
from coda_tools.engraving.truth import Print, Truth, diatonic_step

COMMANDS = ("mscore3", "musescore3")
FONTS = {"Emmentaler": 0.55, "Bravura": 0.3, "MuseJazz": 0.15}
HELD_OUT_FONT = "Gonville"
SVG_DPI = 360
POINTS = 72 / SVG_DPI
POSITION_POINTS = POINTS / 12  # for each unit of an .mpos file
DOUBLE_LINES = ("light-light", "light-heavy")
DEFAULT_BPM = 100
LEAST_PRINTED = 0.8  # share of the notes; some are hidden, to be heard and not seen


def engrave_with_musescore(
    source: Path, score: ET.Element, pdf: Path, rng: np.random.Generator, held_out: bool
) -> Truth:
    """`source` is where `score` came from, for messages."""
    _drop_layout(score)
    bars = written_bars(score, source)
    notes = [note for bar in bars for note in bar.notes]
    for number, note in enumerate(notes, 1):
        note.element.set("color", f"#{number:06x}")
    pages, positions = _run(source, score, _house_style(rng, held_out))
    if not bars or len(positions) != len(bars):
        raise file_error(source, "MuseScore did not print it bar for bar")
    truth = _truth(score, bars, [ET.fromstring(page) for page in pages], positions)
    if len(truth.notes) < LEAST_PRINTED * (count := sum(note.pitch is not None for note in notes)):
        raise file_error(source, f"MuseScore printed only {len(truth.notes)} of its {count} notes")
    write_pdf((re.sub(r'fill="#\w{6}"', "", page) for page in pages), SVG_DPI, pdf)
    return truth


def _drop_layout(score: ET.Element) -> None:
    """The source's own page size, breaks and colours would override the house style."""
    for parent in score.iter():
        parent.attrib.pop("color", None)
        parent[:] = [
            child for child in parent if child.tag not in ("defaults", "print", "measure-style", "credit")
        ]


def _house_style(rng: np.random.Generator, held_out: bool) -> ET.Element:
    font = HELD_OUT_FONT if held_out else rng.choice(list(FONTS), p=list(FONTS.values()))
    settings = {
        "musicalSymbolFont": font,
        "musicalTextFont": f"{font} Text",
        "Spatium": rng.uniform(1.6, 1.9),
        "measureSpacing": rng.uniform(0.95, 1.3),
        "minNoteDistance": rng.uniform(0.1, 0.3),
        "accidentalNoteDistance": rng.uniform(0.08, 0.3),
        "akkoladeDistance": rng.uniform(4.5, 8),
        "minSystemDistance": rng.uniform(5, 9),
        "clefLeftMargin": rng.uniform(0.3, 1),
        "clefKeyDistance": rng.uniform(0.3, 1),
        "staffLineWidth": rng.uniform(0.07, 0.16),
        "stemWidth": rng.uniform(0.09, 0.17),
        "barWidth": rng.uniform(0.12, 0.24),
        "beamWidth": rng.uniform(0.45, 0.62),
        "ledgerLineWidth": rng.uniform(0.11, 0.24),
        "slurMidWidth": rng.uniform(0.1, 0.26),
        "smallClefMag": rng.uniform(0.6, 0.9),
        "graceNoteMag": rng.uniform(0.55, 0.75),
    }
    document = ET.Element("museScore", version="3.01")
    style = ET.SubElement(document, "Style")
    for name, value in settings.items():
        ET.SubElement(style, name).text = str(value)
    return document


def _run(source: Path, score: ET.Element, style: ET.Element) -> tuple[list[str], list[ET.Element]]:
    """Each page's SVG, and each bar's position."""
    command = next(filter(None, map(shutil.which, COMMANDS)), None)
    if not command:
        raise CodaError("mscore3: not found; install MuseScore 3, on Debian with `apt install musescore3`")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ET.indent(score)  # MuseScore passes over an element that follows some others with no space between
        ET.ElementTree(score).write(folder / "in.musicxml", "utf-8", xml_declaration=True)
        ET.ElementTree(style).write(folder / "style.mss", "utf-8", xml_declaration=True)
        (folder / "job.json").write_text(
            json.dumps([{"in": "in.musicxml", "out": ["page.svg", "bars.mpos"]}])
        )
        done = subprocess.run(
            [command, "-f", "-s", "-m", "-c", ".", "-r", str(SVG_DPI), "-S", "style.mss", "-j", "job.json"],
            cwd=folder,
            env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
            capture_output=True,
            check=False,
        )
        if done.returncode or not (folder / "bars.mpos").exists():
            raise file_error(source, "MuseScore cannot read it")
        pages = [page.read_text(encoding="utf-8") for page in sorted(folder.glob("page-*.svg"))]
        return pages, ET.parse(folder / "bars.mpos").findall("elements/element")


def _truth(
    score: ET.Element,
    bars: list[WrittenBar],
    pages: list[ET.Element],
    positions: list[ET.Element],
) -> Truth:
    tempo = score.find(".//sound[@tempo]")
    truth = Truth(DEFAULT_BPM if tempo is None else float(tempo.attrib["tempo"]))
    heads = {colour: centre for page in pages for colour, centre in _head_centres(page).items()}
    staves, system = [_staves(page) for page in pages], None
    for ((measure, *_), notes, beats), position in zip(bars, positions, strict=True):
        page = int(position.attrib["page"])
        x, y, width, height = (
            float(position.attrib[key]) * POSITION_POINTS for key in ("x", "y", "sx", "sy")
        )
        if system != (page, y):
            system, own = (
                (page, y),
                staves[page][abs(staves[page][:, 1::2].mean(axis=1) - y - height / 2) < height / 2],
            )
            truth.add_system(page, own[:, 1::2].tolist(), own[:, 0].min(), own[:, 2].max())
        opens, closes = (
            measure.find(f"barline/repeat[@direction='{way}']") for way in ("forward", "backward")
        )
        truth.add_bar(
            x,
            x + width,
            truth.end_beat,
            opens is not None,
            closes is not None,
            opens_ending=measure.find("barline/ending[@type='start']") is not None,
            closes_section=closes is None
            and measure.findtext("barline[@location='right']/bar-style") in DOUBLE_LINES,
        )
        for note in notes:
            if centre := heads.get(note.element.attrib["color"]):
                _add_symbol(truth, note, centre)
        truth.end_beat += float(beats)
    return truth


def _add_symbol(truth: Truth, note: WrittenNote, centre: tuple[float, float]) -> None:
    element = note.element
    face, is_tuplet = float(face_value(element)), note.has("time-modification")
    if note.has("rest"):
        truth.add_rest(-1, centre, 4 if note.has("rest[@measure='yes']") else face, is_tuplet)
    elif note.pitch is not None:
        step = diatonic_step(element.findtext("pitch/step", ""), element.findtext("pitch/octave", ""))
        if face_value(element) == 2 * note.beats:  # the two notes of a tremolo are printed twice as long
            face, is_tuplet = float(note.beats), False
        printed = Print(face, is_tuplet, note.has("grace") or note.is_cue, note.is_slash)
        timing = truth.end_beat + float(note.beat), float(note.beats), note.tied
        truth.add_head(-1, centre, note.pitch, *timing, step, note.trilled, printed)


def _staves(page: ET.Element) -> np.ndarray:
    """[staff, (left, top, right, bottom)]. Lines that follow each other closely are one staff."""
    drawn = page.iterfind(f"{SVG}polyline[@class='StaffLines']")
    lines = np.array(sorted((numbers_in(line.attrib["points"]) for line in drawn), key=lambda line: line[1]))
    if not len(lines):
        return np.zeros((0, 4))
    gaps = np.diff(lines[:, 1])
    staves = np.split(lines * POINTS, np.flatnonzero(gaps > 2 * np.median(gaps[gaps > 0])) + 1)
    return np.array([[*staff[:, :2].min(axis=0), *staff[:, 2:].max(axis=0)] for staff in staves])


def _head_centres(page: ET.Element) -> dict[str, tuple[float, float]]:
    """And those of rests, by colour."""
    centres = {}
    drawn = page.iterfind(f"{SVG}path[@fill][@transform]")
    for head in (each for each in drawn if each.get("class") in ("Note", "Rest")):
        scale, *_, x, y = numbers_in(head.attrib["transform"])
        outline = numbers_in(head.attrib["d"])[::2]
        centres[head.attrib["fill"]] = (x + scale * (min(outline) + max(outline)) / 2) * POINTS, y * POINTS
    return centres
