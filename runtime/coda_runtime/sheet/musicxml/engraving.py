"""Engraving a file of MusicXML: its pages, their layout, and where each of its notes came to lie."""

import copy
import hashlib
import json
import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import metadata, util
from pathlib import Path

import numpy as np

from coda_runtime.errors import file_error, install_hint
from coda_runtime.files.reading import read_bytes
from coda_runtime.sheet.layout import STRINGS, Staff, System, boxed_system, rounded
from coda_runtime.sheet.musicxml.document import LARGEST, read_musicxml
from coda_runtime.sheet.musicxml.notes import WrittenBar, staves_of, written_bars
from coda_runtime.sheet.musicxml.signs import with_written_signs
from coda_runtime.sheet.musicxml.svg import PAGE_MARGIN, glyph_centre, groups, staff_lines
from coda_runtime.sheet.musicxml.written import written_arrays

PAGE = np.array([2100, 2970])  # A4, in Verovio's pixels
STAVES_ON_A_PAGE = 9  # a system of more gets larger paper
LEAST_HEIGHT = 0.006  # of the page, which a staff of one line is given
OPTIONS = {
    "inputFrom": "xml",
    "breaks": "auto",
    "expandNever": True,
    "footer": "none",
    "condense": "none",
    "xmlIdSeed": 1,
}
OPTIONS |= {f"pageMargin{side}": PAGE_MARGIN for side in ("Left", "Top", "Right", "Bottom")}
MOST_NOTES, MOST_BARS, MOST_STAVES = 200_000, 10_000, 40
LONGEST_WAIT = 300  # seconds
OWN_ID = re.compile(r"[^\W\d][\w.-]{0,63}")  # as XML has them, so that none is a formula in a CSV


@dataclass(frozen=True)
class Engraving:
    pages: list[str]  # SVG
    systems: list[System]
    arrays: dict[str, np.ndarray]  # of its notes, for a read score


@dataclass(frozen=True)
class _File:
    digest: bytes
    path: Path = field(compare=False)


def engrave(path: Path) -> Engraving:
    return _engrave(_File(hashlib.sha256(read_bytes(path, LARGEST, "MusicXML")).digest(), path))


def engraver() -> str | None:
    """Its version, if it is installed. Another may break the pages otherwise."""
    return metadata.version("verovio") if all(map(util.find_spec, ("verovio", "resvg_py"))) else None


@lru_cache(2)
def _engrave(file: _File) -> Engraving:
    score, path = read_musicxml(file.path), file.path
    if not (version := engraver()):
        raise file_error(path, f"is MusicXML, which needs Verovio: {install_hint('musicxml')}")
    _check_counts(score, path)
    for part in score.iterfind("part"):
        _spell_out(part)
    bars = written_bars(score, path)
    ids = _renamed(bars)
    size = PAGE * max(1, _staff_count(score) / STAVES_ON_A_PAGE)
    pages = _run_verovio(score, size, path)
    systems, drawn, places = list[System](), list[int](), dict[str, np.ndarray]()
    for number, page in enumerate(map(ET.fromstring, pages), 1):
        for system, own in _systems(page, number, size):
            systems.append(system)
            drawn += own
        centres = ((note.attrib["id"], glyph_centre(note)) for note in groups(page, "note"))
        places |= {name: centre / (10 * size) for name, centre in centres if centre is not None}
    if drawn[:1] != [0] or drawn != sorted(set(drawn)) or any(each.box.bottom >= 1 for each in systems):
        raise file_error(path, "Verovio could not set it on pages: export a PDF from a notation program")
    systems = with_written_signs(systems, bars, drawn)
    arrays = written_arrays(score, bars, drawn, systems, places, ids)
    return Engraving(pages, systems, arrays | {"engraver": np.array(version)})


def _staff_count(score: ET.Element) -> int:
    return sum(map(staves_of, score.iterfind("part")))


def _check_counts(score: ET.Element, path: Path) -> None:
    for name, count, limit in (
        ("notes", sum(1 for _ in score.iter("note")), MOST_NOTES),
        ("bars", max(map(len, score.iterfind("part"))), MOST_BARS),
        ("staves", _staff_count(score), MOST_STAVES),
    ):
        if count > limit:
            raise file_error(path, f"has more than {limit:,} {name}, the limit for MusicXML: export a part")


def _spell_out(part: ET.Element) -> None:
    """A file may leave out the notes of a bar that is played again, and tell slashes only by a style."""
    back, in_slashes, measures = 0, False, part.findall("measure")
    for index, measure in enumerate(measures):
        for attributes in measure.iterfind("attributes"):
            for style in attributes.findall("measure-style"):
                for sign in style:
                    if sign.tag == "measure-repeat":
                        back = (sign.get("type") == "start") * (2 if sign.text == "2" else 1)
                    elif sign.tag in ("slash", "beat-repeat"):
                        in_slashes = sign.tag == "slash" and sign.get("type") == "start"
                if style.find("multiple-rest") is None:
                    attributes.remove(style)
        if 0 < back <= index and measure.find("note/pitch") is None:
            again = [each for each in measures[index - back] if each.tag in ("note", "backup", "forward")]
            measure[:] = [
                *(each for each in measure if each.tag not in ("note", "backup")),
                *copy.deepcopy(again),
            ]
        for note in measure.iterfind("note") if in_slashes else ():
            for rest in note.iterfind("rest"):
                rest.tag, rest.attrib = "unpitched", {}
            note[:] = [
                *(each for each in note if each.tag != "notehead"),
                ET.XML("<notehead>slash</notehead>"),
            ]


def _renamed(bars: list[WrittenBar]) -> dict[str, str]:
    """Give each bar and note an id that the SVG will have. Returns each note's own id, or else a new one."""
    notes = [note.element for bar in bars for note in bar.notes]
    taken, used, ids = {note.get("id") for note in notes}, set(), {}
    for number, note in enumerate(notes, 1):
        if not OWN_ID.fullmatch(own := note.get("id", "")) or own in used:
            own = f"n{number}"
            while own in taken:
                own += "_"
        used.add(own)
        note.set("id", f"note-{number}")
        ids[f"note-{number}"] = own
    for number, bar in enumerate(bars):
        for measure in bar.measures:
            measure.set("id", f"bar-{number}")
    return ids


def _run_verovio(score: ET.Element, size: np.ndarray, path: Path) -> list[str]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("verovio_process.py"))]
    given = json.dumps(
        [OPTIONS | {"pageWidth": round(size[0]), "pageHeight": round(size[1])}, ET.tostring(score, "unicode")]
    ).encode()
    try:
        done = subprocess.run(command, input=given, capture_output=True, timeout=LONGEST_WAIT, check=True)
        return list(json.loads(done.stdout))
    except (subprocess.SubprocessError, ValueError) as error:
        raise file_error(path, "Verovio cannot engrave it: export a PDF from a notation program") from error


def _systems(page: ET.Element, number: int, size: np.ndarray) -> Iterator[tuple[System, list[int]]]:
    """Each with the indices of its bars. Those of a long rest but its first are not drawn."""
    for system in groups(page, "system"):
        drawn = {
            int(bar.attrib["id"][4:]): lines
            for bar in groups(system, "measure")
            if re.fullmatch(r"bar-\d+", bar.attrib["id"])
            and (
                lines := [
                    own / np.tile(10 * size, 2) for own in map(staff_lines, groups(bar, "staff")) if len(own)
                ]
            )
        }
        if bars := list(drawn.values()):
            edges = np.minimum([*(each[0][0, 0] for each in bars), bars[-1][0][0, 2]], 1).tolist()
            yield boxed_system(number, [_staff(lines, edges) for lines in bars[0]], edges), list(drawn)


def _staff(lines: np.ndarray, edges: list[float]) -> Staff:
    left, right, middle, height = rounded(edges[0], edges[-1], lines[:, 1].mean(), np.ptp(lines[:, 1]))
    strings = len(lines) if len(lines) in STRINGS else 0
    return Staff(((left, middle), (right, middle)), max(height, LEAST_HEIGHT), strings)
