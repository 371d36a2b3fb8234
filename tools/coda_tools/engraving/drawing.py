"""From an engraver's SVG pages to a PDF of images."""

from collections.abc import Iterable
from pathlib import Path

from coda_runtime.sheet.musicxml.svg import rasterised

DPI = 177.8  # which makes a staff space about 13 pixels


def write_pdf(pages: Iterable[str], svg_dpi: float, pdf: Path) -> None:
    first, *rest = (rasterised(svg, DPI / svg_dpi) for svg in pages)
    first.save(pdf, save_all=True, append_images=rest, resolution=DPI, quality=90)
