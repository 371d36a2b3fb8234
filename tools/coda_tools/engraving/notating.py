"""Writing composed bars as MusicXML, with the marks that an editor adds."""

import xml.etree.ElementTree as ET

import numpy as np

from coda_runtime.models.lite.spelling import ALTO, BASS, OCTAVE, TENOR, TREBLE
from coda_tools.engraving.composing import QUARTER, Bar, Beam, Chord, Head

VALUES = {3: "32nd", 4: "16th", 6: "16th", 8: "eighth", 12: "eighth", 24: "quarter", 48: "half", 96: "whole"}
CLEF_SIGNS = {TREBLE: "G2", BASS: "F4", ALTO: "C3", TENOR: "C4", TREBLE - OCTAVE: "G2"}  # and their lines
DOTTED, TUPLETS = (9, 18, 36, 72), (4, 8)  # ticks
ACCIDENTALS = {-2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp"}
# A path under <notations>, and the share of chords that have it in a piece that uses it.
MARKS = {
    "articulations/staccato": 0.3,
    "articulations/staccatissimo": 0.1,
    "articulations/accent": 0.08,
    "articulations/tenuto": 0.08,
    "technical/fingering": 0.3,
    "ornaments/trill-mark": 0.05,
    "ornaments/turn": 0.02,
    "ornaments/inverted-mordent": 0.02,
    "fermata": 0.01,
}


def notate(bars: list[Bar], rng: np.random.Generator) -> ET.Element:
    score = ET.Element("score-partwise", version="3.1")
    _add(_add(score, "part-list/score-part", id="piano"), "part-name")
    part = _add(score, "part", id="piano")
    beamed_share, numbered_share = rng.choice([1, 1, 0.6]), rng.choice([1, 0.3])
    marks = {path: share for path, share in MARKS.items() if rng.random() < 0.5}
    for index, bar in enumerate(bars):
        before, after = bars[index - 1] if index else None, bars[index + 1] if index + 1 < len(bars) else None
        measure = _add(part, "measure", number=str(index + 1))
        _attributes(measure, bar, before)
        for count, ((staff, voice), beams) in enumerate(bar.voices.items()):
            if count:
                _add(measure, "backup/duration", bar.ticks)
            shift = bar.octave_shifts[staff] if voice == 0 else 0
            octave = {"size": "8", "number": str(staff + 1)}
            if shift and not (before and before.octave_shifts[staff]):
                _direction(measure, staff, "octave-shift", type="down" if shift > 0 else "up", **octave)
            for beam in beams:
                _expression(measure, staff, rng)
                is_beamed, is_numbered = rng.random(2) < (beamed_share, numbered_share)
                notes = _beam(measure, beam, 4 * staff + voice + 1, is_beamed, is_numbered)
                if beam[0].alternates:
                    strokes = rng.integers(2, 4)
                    for note, end in zip(notes, ("start", "stop"), strict=True):
                        _add(note[-1], "ornaments/tremolo", strokes, type=end)
                    continue
                _mark(notes, marks, str(2 * staff + voice + 1), rng)
            if shift and not (after and after.octave_shifts[staff]):
                _direction(measure, staff, "octave-shift", type="stop", **octave)
        if after and rng.random() < 0.04:
            _add(measure, "barline/repeat", direction="backward")
    return score


def _add(parent: ET.Element, path: str, text: object = None, **attributes: str) -> ET.Element:
    for tag in path.split("/"):
        parent = ET.SubElement(parent, tag)
    parent.attrib, parent.text = attributes, None if text is None else str(text)
    return parent


def _attributes(measure: ET.Element, bar: Bar, before: Bar | None) -> None:
    attributes = _add(measure, "attributes")
    if not before:
        _add(attributes, "divisions", QUARTER)
    if not before or before.sharps != bar.sharps:
        _add(attributes, "key/fifths", bar.sharps)
    if not before or before.metre != bar.metre:
        time = _add(attributes, "time")
        _add(time, "beats", bar.metre[0])
        _add(time, "beat-type", bar.metre[1])
    if not before:
        _add(attributes, "staves", 2)
        for staff, clef in enumerate(bar.clefs):
            _clef(attributes, staff, clef)


def _clef(attributes: ET.Element, staff: int, clef: int) -> None:
    element = _add(attributes, "clef", number=str(staff + 1))
    _add(element, "sign", CLEF_SIGNS[clef][0])
    _add(element, "line", CLEF_SIGNS[clef][1])
    if clef == TREBLE - OCTAVE:
        _add(element, "clef-octave-change", -1)


def _direction(measure: ET.Element, staff: int, path: str, **attributes: str) -> None:
    direction = _add(measure, "direction", placement="above" if attributes.get("type") == "down" else "below")
    _add(direction, f"direction-type/{path}", **attributes)
    _add(direction, "staff", staff + 1)


def _expression(measure: ET.Element, staff: int, rng: np.random.Generator) -> None:
    if rng.random() < 0.06:
        _direction(measure, staff, "dynamics/" + rng.choice(["pp", "p", "mf", "f", "ff", "sf", "fz", "fp"]))


def _beam(
    measure: ET.Element, beam: Beam, voice: int, is_beamed: bool, is_numbered: bool
) -> list[ET.Element]:
    """Returns the first <note> of each chord that is neither a rest nor a grace note."""
    notes = []
    for chord in beam:
        if chord.new_clef is not None:
            _clef(_add(measure, "attributes"), chord.staff, chord.new_clef)
        group = [other for other in beam if bool(other.ticks) == bool(chord.ticks)]
        written = [_note(measure, chord, head, voice) for head in chord.heads]
        first = written[0] if written else _note(measure, chord, None, voice)
        beamed = [other for other in group if other.heads and is_beamed]
        if chord.heads and len(beamed) > 1 and max(other.ticks for other in beamed) < QUARTER:
            place = "begin" if chord is beamed[0] else "end" if chord is beamed[-1] else "continue"
            first.insert(len(first) - 1, _add(ET.Element(""), "beam", place, number="1"))
        if chord.ticks in TUPLETS and (chord is group[0] or chord is group[-1]):
            looks = {"bracket": "no", "show-number": "actual" if is_numbered else "none"}
            _add(first[-1], "tuplet", type="start" if chord is group[0] else "stop", **looks)
        if chord.heads and chord.ticks:
            notes.append(first)
    return notes


def _note(measure: ET.Element, chord: Chord, head: Head | None, voice: int) -> ET.Element:
    """Its last child is its <notations>."""
    note = _add(measure, "note")
    if not chord.ticks:
        _add(note, "grace")
    if head and head is not chord.heads[0]:
        _add(note, "chord")
    pitch = _add(note, "pitch" if head else "rest")
    if head:
        _add(pitch, "step", "CDEFGAB"[head.step % 7])
        _add(pitch, "alter", head.alteration)
        _add(pitch, "octave", head.step // 7)
    if chord.ticks:
        _add(note, "duration", chord.ticks)
    ties = ["stop"] * bool(head and head.tied_from) + ["start"] * bool(head and head.tied_on)
    for end in ties:
        _add(note, "tie", type=end)
    _add(note, "voice", voice)
    printed = chord.ticks * (1 + chord.alternates)
    _add(note, "type", VALUES[printed * 2 // 3 if printed in DOTTED else printed or 6])
    if printed in DOTTED:
        _add(note, "dot")
    if head and head.shows_accidental:
        _add(note, "accidental", ACCIDENTALS[head.alteration])
    if chord.ticks in TUPLETS or chord.alternates:
        ratio, count = _add(note, "time-modification"), 2 if chord.alternates else QUARTER // chord.ticks
        _add(ratio, "actual-notes", count)
        _add(ratio, "normal-notes", count * 2 // 3)
    _add(note, "staff", chord.staff + 1)
    notations = _add(note, "notations")
    for end in ties:
        _add(notations, "tied", type=end)
    return note


def _mark(notes: list[ET.Element], marks: dict[str, float], slur: str, rng: np.random.Generator) -> None:
    if len(notes) > 1 and rng.random() < 0.3:
        _add(notes[0][-1], "slur", type="start", number=slur)
        _add(notes[-1][-1], "slur", type="stop", number=slur)
    for note in notes:
        for path, share in marks.items():
            if rng.random() < share:
                _add(note[-1], path, rng.integers(1, 6) if path.endswith("fingering") else None)
        if note.findtext("type") in ("quarter", "half") and rng.random() < 0.05:
            _add(note[-1], "ornaments/tremolo", rng.integers(1, 4), type="single")
