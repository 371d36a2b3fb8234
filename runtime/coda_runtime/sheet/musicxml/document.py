"""Reading a MusicXML file, plain or compressed, within limits. No entity is ever read."""

import xml.etree.ElementTree as ET
import zipfile
import zlib
from pathlib import Path
from xml.parsers import expat

from coda_runtime.errors import file_error
from coda_runtime.files.archives import open_archive, read_entry
from coda_runtime.files.reading import check_size, read_bytes, read_head

LARGEST = 64 * 2**20  # bytes, unpacked; a symphony's movement has about 10 MB
MOST_ELEMENTS, DEEPEST = 2_000_000, 32  # the standard nests 9 deep
CONTAINER = "META-INF/container.xml"


def read_musicxml(path: Path) -> ET.Element:
    """A <score-partwise>."""
    try:
        is_packed = read_head(path).startswith(b"PK")
        score = _parsed(_unpacked(path) if is_packed else read_bytes(path, LARGEST, "MusicXML"), path)
    except expat.ExpatError as error:
        raise file_error(path, f"is not valid MusicXML ({error}): export it again") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, RuntimeError, ValueError) as error:
        raise file_error(path, "is not MusicXML, or is damaged: export it again") from error
    if score.tag == "score-timewise":
        _make_partwise(score)
    if score.tag != "score-partwise" or score.find("part/measure") is None:
        raise file_error(path, "holds no bars of MusicXML: export it again")
    return score


def _unpacked(path: Path) -> bytes:
    with open_archive(path) as archive:

        def entry(name: str) -> bytes:
            check_size(path, archive.getinfo(name).file_size, LARGEST, "MusicXML", "would unpack to be")
            return read_entry(archive, name)

        return entry(_parsed(entry(CONTAINER), path).findall(".//rootfile")[0].attrib["full-path"])


def _parsed(text: bytes, path: Path) -> ET.Element:
    if text.count(b"<") - text.count(b"</") > MOST_ELEMENTS:
        raise file_error(path, f"has more than {MOST_ELEMENTS:,} elements, the limit for MusicXML")
    parser, builder, depth = expat.ParserCreate(), ET.TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEEPEST:
            raise file_error(path, f"nests more than {DEEPEST} elements deep, the limit for MusicXML")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_entity(name: str, *_: object) -> None:
        raise file_error(path, f'declares the entity "{name}", and CODA reads none: export it again')

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    parser.buffer_text = True
    parser.Parse(text, True)
    return builder.close()


def _make_partwise(score: ET.Element) -> None:
    parts: dict[str, ET.Element] = {}
    for measure in score.findall("measure"):
        for share in measure:
            part = parts.setdefault(name := share.get("id", ""), ET.Element("part", id=name))
            ET.SubElement(part, "measure", measure.attrib).extend(share)
    score.tag, score[:] = "score-partwise", [*(e for e in score if e.tag != "measure"), *parts.values()]
