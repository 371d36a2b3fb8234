"""Reading MusicXML: the file, and when and at what pitch each of its notes is played."""

import xml.etree.ElementTree as ET
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_head

SEMITONES = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
GRACE_BEATS = 1 / 16


@dataclass
class WrittenNote:
    element: ET.Element
    pitch: int
    beat: float  # from the start of its bar; a grace note comes just before its beat
    beats: float
    tied: bool

    @property
    def step(self) -> int:
        return diatonic_step(
            self.element.findtext("pitch/step", ""), self.element.findtext("pitch/octave", "")
        )

    @property
    def trilled(self) -> bool:
        """Whether a sign asks for it to be struck again and again."""
        return any(sign.tag in ("trill-mark", "tremolo") for sign in self.element.iterfind(".//ornaments/*"))


def diatonic_step(letter: str, octave: str) -> int:
    return 7 * int(octave) + list(SEMITONES).index(letter.lower())


def read_musicxml(source: Path) -> ET.Element:
    try:
        if not read_head(source).startswith(b"PK"):
            return ET.parse(source).getroot()
        with zipfile.ZipFile(source) as archive:
            entry = next(ET.fromstring(archive.read("META-INF/container.xml")).iterfind(".//{*}rootfile"))
            return ET.fromstring(archive.read(entry.attrib["full-path"]))
    except (ET.ParseError, zipfile.BadZipFile, KeyError, StopIteration) as error:
        raise file_error(source, "is not MusicXML") from error


def written_bars(part: ET.Element) -> Iterator[tuple[list[WrittenNote], float]]:
    """The notes of each bar, and its length in beats."""
    divisions = 1.0
    for measure in part.iterfind("measure"):
        notes: list[WrittenNote] = []
        graces: list[WrittenNote] = []
        onset = beat = length = 0.0
        for element in measure:
            divisions = float(element.findtext("divisions", divisions))
            beats = float(element.findtext("duration", 0)) / divisions
            is_grace, in_chord = (element.find(tag) is not None for tag in ("grace", "chord"))
            if element.tag in ("note", "forward", "backup") and not in_chord:
                onset, beat = beat, beat + (-beats if element.tag == "backup" else beats)
                length, graces = max(length, beat), graces if is_grace else []
                for grace in graces:
                    grace.beat -= GRACE_BEATS
            if (pitch := element.find("pitch")) is not None:
                tied = element.find("tie[@type='stop']") is not None
                timing = (onset - GRACE_BEATS, GRACE_BEATS) if is_grace else (onset, beats)
                notes.append(WrittenNote(element, _midi_number(pitch), *timing, tied))
                graces += notes[-1:] * is_grace
        yield notes, length


def _midi_number(pitch: ET.Element) -> int:
    natural = 12 * (int(pitch.findtext("octave", "")) + 1) + SEMITONES[pitch.findtext("step", "").lower()]
    return natural + round(float(pitch.findtext("alter", 0)))
