"""Turning stretches of a part into the shorthand of players' parts: cue notes, and rhythms in slashes."""

import xml.etree.ElementTree as ET

import numpy as np

SHARES = {"cues": 0.12, "slashes": 0.08, "notes": 0.8}  # of the stretches
LONGEST = 5  # bars
MIDDLE_LINES = {"G": ("B", "4"), "F": ("D", "3"), "C": ("C", "4")}  # by the clef's sign
# The children of a <note> that come after its <notehead>.
AFTER_HEAD = ("staff", "beam", "notations", "lyric")


def add_shorthand(score: ET.Element, rng: np.random.Generator) -> None:
    for part in (part for part in score.iterfind("part") if part.findtext(".//staves", "1") == "1"):
        clef, kind, left = "G", "notes", 0
        for bar in part.iterfind("measure"):
            if not left:
                kind, left = rng.choice(list(SHARES), p=list(SHARES.values())), int(rng.integers(LONGEST)) + 1
            clef, left = bar.findtext(".//clef/sign", clef), left - 1
            if bar.find("backup") is None and bar.find("note/pitch") is not None:
                if kind == "cues":
                    _to_cues(bar)
                elif kind == "slashes" and clef in MIDDLE_LINES:
                    _to_slashes(bar, *MIDDLE_LINES[clef])


def _to_cues(bar: ET.Element) -> None:
    """Over a whole bar's rest in a second voice."""
    length = 0
    for note in bar.iterfind("note"):
        length += int(note.findtext("duration", 0)) * (note.find("chord") is None)
        note[:] = [child for child in note if child.tag not in ("stem", "lyric")]
        for kind in note.iterfind("type"):
            kind.set("size", "cue")
    after = max(index for index, child in enumerate(bar) if child.tag == "note") + 1
    duration = f"<duration>{length}</duration>"
    rest = f'<backup>{duration}</backup><note><rest measure="yes"/>{duration}<voice>2</voice></note>'
    bar[after:after] = list(ET.fromstring(f"<measure>{rest}</measure>"))


def _to_slashes(bar: ET.Element, step: str, octave: str) -> None:
    bar[:] = [child for child in bar if child.find("chord") is None and child.find("grace") is None]
    for note in bar.iterfind("note[pitch]"):
        note.findall("pitch")[0][:] = list(
            ET.fromstring(f"<p><step>{step}</step><octave>{octave}</octave></p>")
        )
        note[:] = [child for child in note if child.tag not in ("accidental", "stem", "notehead", "lyric")]
        head = ET.fromstring("<notehead>slash</notehead>")
        note.insert(sum(child.tag not in AFTER_HEAD for child in note), head)
