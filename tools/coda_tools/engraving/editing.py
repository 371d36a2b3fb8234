"""Edits that make songs look like piano editions, and supply signs that they rarely have."""

import xml.etree.ElementTree as ET

import numpy as np

MEI = "{http://www.music-encoding.org/ns/mei}"
XML_ID = "{http://www.w3.org/XML/1998/namespace}id"
OCTAVE_SIGN_CHANCE = {"above": 0.05, "below": 0.012}  # that one begins in a bar


def keep_piano_only(score: ET.Element) -> None:
    """Drop the one-staff parts of a MusicXML score, if any part has more."""
    if pianos := [part for part in score.findall("part") if part.findtext(".//staves", "1") != "1"]:
        keep_parts(score, pianos)


def keep_parts(score: ET.Element, kept: list[ET.Element]) -> None:
    dropped, part_list = [part for part in score.findall("part") if part not in kept], score.find("part-list")
    if part_list is None:
        return
    for part in dropped:
        score.remove(part)
    for entry in list(part_list):
        if entry.tag == "part-group" or entry.get("id") in {part.get("id") for part in dropped}:
            part_list.remove(entry)


def add_octave_signs(music: ET.Element, rng: np.random.Generator) -> None:
    """Put 8va over the piano's upper staff and 8vb under its lower one, for a few bars at a time."""
    bars = list(music.iter(f"{MEI}measure"))
    if music.find(f".//{MEI}octave") is not None:
        return
    for place, staff_index, shift in (("above", -2, 1), ("below", -1, -1)):
        free_from = 0
        for index in np.flatnonzero(rng.random(len(bars)) < OCTAVE_SIGN_CHANCE[place]).tolist():
            span = bars[index : index + rng.integers(1, 7)]
            staves = [found[staff_index] for bar in span if len(found := bar.findall(f"{MEI}staff")) > 1]
            notes = [note for staff in staves for note in staff.iter(f"{MEI}note")]
            simple = all(len(staff.findall(f"{MEI}layer")) == 1 for staff in staves)
            crossing = any(element.get("staff") for staff in staves for element in staff.iter())
            if (
                index < free_from
                or len(notes) < 3
                or crossing
                or not simple
                or notes[0] not in span[0].iter()
            ):
                continue
            for note in notes:
                note.set("oct.ges", str(int(note.get("oct", 4)) + shift))
            ends = {"startid": f"#{notes[0].get(XML_ID)}", "endid": f"#{notes[-1].get(XML_ID)}"}
            sign = {"staff": staves[0].attrib["n"], "dis": "8", "dis.place": place}
            ET.SubElement(span[0], f"{MEI}octave", sign | ends)
            free_from = index + len(span)


def add_fingerings(music: ET.Element, rng: np.random.Generator) -> None:
    share = rng.choice([0, 0.1, 0.3])
    for bar in music.iter(f"{MEI}measure"):
        for staff, place in zip(bar.findall(f"{MEI}staff")[::-1], ("below", "above"), strict=False):
            for note in staff.iter(f"{MEI}note"):
                if rng.random() < share:
                    where = {"staff": staff.attrib["n"], "place": place, "startid": f"#{note.get(XML_ID)}"}
                    ET.SubElement(bar, f"{MEI}fing", where).text = str(rng.integers(1, 6))
