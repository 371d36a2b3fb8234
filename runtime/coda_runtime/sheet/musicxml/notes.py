"""When, for how long and at what pitch each note of MusicXML is played. A beat is a quarter note."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from coda_runtime.errors import file_error
from coda_runtime.notation.tables import GRACE_SHARE

SEMITONES = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
TYPES = ("breve", "whole", "half", "quarter", "eighth", "16th", "32nd", "64th", "128th", "256th")
LONGEST_BAR = 4096  # beats


@dataclass
class WrittenNote:
    """Or a rest, or a stroke that has no pitch."""

    element: ET.Element
    beat: Fraction  # from the start of its bar; a grace note comes before its beat
    beats: Fraction
    pitch: int | None

    def has(self, path: str) -> bool:
        return self.element.find(path) is not None

    @property
    def tied(self) -> bool:
        return self.has("tie[@type='stop']") or self.has("notations/tied[@type='stop']")

    @property
    def is_cue(self) -> bool:
        return self.has("cue") or self.has("type[@size='cue']")

    @property
    def is_slash(self) -> bool:
        return self.element.findtext("notehead") == "slash"

    @property
    def trilled(self) -> bool:
        """Whether a sign asks for it to be struck again and again."""
        return any(sign.tag in ("trill-mark", "tremolo") for sign in self.element.iterfind(".//ornaments/*"))


class WrittenBar(NamedTuple):
    measures: list[ET.Element]  # of each part
    notes: list[WrittenNote]
    beats: Fraction


def written_bars(score: ET.Element, path: Path) -> list[WrittenBar]:
    try:
        parts = [list(_part_bars(part)) for part in score.iterfind("part")]
    except (ValueError, LookupError, ArithmeticError) as error:
        raise file_error(path, f"has a note that cannot be read ({error}): export it again") from error
    return [
        WrittenBar(
            [measure for share in shares for measure in share.measures],
            [note for share in shares for note in share.notes],
            max(share.beats for share in shares),
        )
        for shares in zip_longest(*parts, fillvalue=WrittenBar([], [], Fraction(0)))
    ]


def whole_number(text: str | None, otherwise: int) -> int:
    return int(text) if text and re.fullmatch(r"\s*-?\d{1,6}\s*", text) else otherwise


def staves_of(part: ET.Element) -> int:
    return max([1, *(whole_number(each.text, 1) for each in part.iterfind("measure/attributes/staves"))])


def face_value(note: ET.Element) -> Fraction:
    """The beats that its head, flags and dots say. With no type, it is a whole note."""
    kind = note.findtext("type", "")
    plain = Fraction(8, 2 ** (TYPES.index(kind) if kind in TYPES else 1))
    return plain * (2 - Fraction(1, 2 ** min(len(note.findall("dot")), 4)))


def _part_bars(part: ET.Element) -> Iterator[WrittenBar]:
    divisions = Fraction(1)
    for measure in part.iterfind("measure"):
        notes: list[WrittenNote] = []
        graces: list[WrittenNote] = []
        onset = beat = length = Fraction(0)
        for element in measure:
            if element.tag == "attributes":
                divisions = _number(element, "divisions") or divisions
            if element.tag not in ("note", "forward", "backup"):
                continue
            is_grace = element.find("grace") is not None
            beats = (
                face_value(element) * GRACE_SHARE if is_grace else _number(element, "duration") / divisions
            )
            if element.find("chord") is None:
                onset, graces = beat, graces if is_grace else []
                beat = max(
                    beat + (0 if is_grace else -beats if element.tag == "backup" else beats), Fraction(0)
                )
                length = max(length, beat)
                for grace in graces:
                    grace.beat -= beats
            if element.tag == "note":
                notes.append(WrittenNote(element, onset - beats * is_grace, beats, _midi_number(element)))
                graces += notes[-1:] * is_grace
            if not 0 <= beats <= LONGEST_BAR or length > LONGEST_BAR:
                raise ValueError(f"a length in bar {measure.get('number')}")
        yield WrittenBar([measure], notes, length)


def _number(element: ET.Element, path: str) -> Fraction:
    return Fraction(float(element.findtext(path) or 0))


def _midi_number(note: ET.Element) -> int | None:
    if (pitch := note.find("pitch")) is None:
        return None
    natural = (
        12 * (int(pitch.findtext("octave", "")) + 1) + SEMITONES[pitch.findtext("step", "").strip().lower()]
    )
    if not 0 <= (number := natural + round(float(pitch.findtext("alter") or 0))) < 128:
        raise ValueError(f"the pitch {number}")
    return number
