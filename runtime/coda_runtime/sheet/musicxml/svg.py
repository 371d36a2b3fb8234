"""What Verovio's SVG says of where things are. Its unit is a hundredth of a millimetre."""

import io
import re
import xml.etree.ElementTree as ET

import numpy as np
from PIL import Image

SVG = "{http://www.w3.org/2000/svg}"
PAGE_MARGIN = 70  # in Verovio's pixels, which are ten units each
HEAD_WIDTH, WHOLE_NOTE_WIDTH = 295, 420  # in font units, of which a staff space has 250


def groups(parent: ET.Element, *kinds: str) -> list[ET.Element]:
    return [group for group in parent.iter(f"{SVG}g") if group.get("class", "").partition(" ")[0] in kinds]


def numbers_in(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", text)]


def staff_lines(staff: ET.Element) -> np.ndarray:
    """[line, (x, y, x, y)], within one bar."""
    return np.array([numbers_in(line.attrib["d"]) for line in staff.findall(f"{SVG}path")]) + 10 * PAGE_MARGIN


def glyph_centre(symbol: ET.Element) -> np.ndarray | None:
    """Of a note's head or of a rest, unless it is hidden."""
    holder = next(iter(groups(symbol, "notehead")), symbol)
    if symbol.get("visibility") == "hidden":
        return None
    if (glyph := holder.find(f"{SVG}use")) is None:
        fret = symbol.find(f"{SVG}text")
        return (
            None if fret is None else np.array([float(fret.get(axis, 0)) for axis in "xy"]) + 10 * PAGE_MARGIN
        )
    x, y, scale, _ = numbers_in(glyph.attrib["transform"])
    is_whole = any(value.startswith("#E0A2") for value in glyph.attrib.values())
    return np.array([x + scale * (WHOLE_NOTE_WIDTH if is_whole else HEAD_WIDTH) / 2, y]) + 10 * PAGE_MARGIN


def rasterised(svg: str, zoom: float) -> Image.Image:
    import resvg_py

    png = resvg_py.svg_to_bytes(svg_string=svg, zoom=zoom, background="white", serif_family="DejaVu Serif")
    return Image.open(io.BytesIO(bytes(png))).convert("L")
