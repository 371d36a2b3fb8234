"""Arranging MusicXML into the many kinds of page that players own: parts, lead sheets, music with a form."""

import xml.etree.ElementTree as ET

import numpy as np

from coda_tools.engraving.editing import keep_parts, keep_piano_only

BARS_FOR_ONE_STAFF, FEWEST_BARS = 64, 20  # about a page
CHORD_KINDS = ("major", "minor", "dominant", "minor-seventh", "major-seventh", "diminished")


def arrange(score: ET.Element, rng: np.random.Generator) -> None:
    """Keep some parts and about a page of bars, and give them new repeats, endings and double bar lines."""
    parts = score.findall("part")
    single = [part for part in parts if part.findtext(".//staves", "1") == "1"]
    choice = rng.random()
    if choice < 0.5 and single:
        keep_parts(score, [single[rng.integers(len(single))]])
    elif choice < 0.6 and len(single) > 2:
        keep_parts(score, [single[0], single[-1]])
    elif choice < 0.75:
        keep_piano_only(score)
    parts = score.findall("part")
    staves = sum(int(part.findtext(".//staves", "1")) for part in parts)
    count = min(max(BARS_FOR_ONE_STAFF // max(staves, 1), FEWEST_BARS), *(len(part) for part in parts))
    for part in parts:
        del part[count:]
        for bar in part:
            bar[:] = [child for child in bar if child.tag not in ("barline", "print")]
            for attributes in bar.iterfind("attributes"):
                attributes[:] = [child for child in attributes if child.tag != "measure-style"]
    if rng.random() < 0.4:
        _add_chord_names(parts[0], rng)
    _add_form([list(bars) for bars in zip(*parts, strict=True)], rng)


def _add_chord_names(part: ET.Element, rng: np.random.Generator) -> None:
    for bar in part:
        for index in [index for index, child in enumerate(bar) if child.tag == "note"][::-1]:
            if bar[index].find("chord") is None and rng.random() < 0.25:
                bar.insert(index, harmony := ET.Element("harmony"))
                ET.SubElement(ET.SubElement(harmony, "root"), "root-step").text = rng.choice(list("ABCDEFG"))
                ET.SubElement(harmony, "kind").text = rng.choice(CHORD_KINDS)


def _add_form(bars: list[list[ET.Element]], rng: np.random.Generator) -> None:
    """`bars` holds each bar's measure in every part."""
    first, last_bar = 0, len(bars) - 1
    while first <= last_bar:
        last = min(first + int(rng.integers(2, 11)), last_bar)
        kind = rng.choice(["plain", "double", "repeat", "endings"], p=[0.15, 0.3, 0.3, 0.25])
        if kind in ("repeat", "endings") and rng.random() < 0.7 and first:
            _bar_line(bars[first], "left", "heavy-light", repeat={"direction": "forward"})
        if kind == "endings" and first + 1 < last < last_bar:
            _bar_line(bars[last - rng.integers(2)], "left", ending={"number": "1", "type": "start"})
            stop, back = {"number": "1", "type": "stop"}, {"direction": "backward"}
            _bar_line(bars[last], "right", "light-heavy", ending=stop, repeat=back)
            last += 1
            _bar_line(bars[last], "left", ending={"number": "2", "type": "start"})
            style = "light-heavy" if last == last_bar else rng.choice(["regular", "light-light"])
            _bar_line(bars[last], "right", style, ending={"number": "2", "type": "discontinue"})
        elif kind in ("repeat", "endings"):
            _bar_line(bars[last], "right", "light-heavy", repeat={"direction": "backward"})
        elif kind == "double" or last == last_bar:
            _bar_line(
                bars[last],
                "right",
                "light-heavy" if last == last_bar or rng.random() < 0.3 else "light-light",
            )
        first = last + 1


def _bar_line(measures: list[ET.Element], side: str, style: str = "", **signs: dict[str, str]) -> None:
    for measure in measures:
        line = ET.Element("barline", location=side)
        if style:
            ET.SubElement(line, "bar-style").text = style
        for sign, attributes in signs.items():
            ET.SubElement(line, sign, attributes)
        measure.insert(0 if side == "left" else len(measure), line)
