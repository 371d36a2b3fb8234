"""A score's pages as pictures for a browser."""

import io
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pypdfium2
from PIL import Image

from coda_runtime.errors import file_error
from coda_runtime.sheet.finder import map_upright, shared_mapper
from coda_runtime.sheet.ink import black_on_white, to_ink
from coda_runtime.sheet.sources import open_stored_pages

SHARP_SIDE = 3500  # pixels; A4 at 300 dpi, which fills a large tablet on its side. The model reads less.
GREYS = 16  # enough for smooth edges, in a third of the bytes

# PDFium must never run on two threads at once, even for different documents.
reading_pages = threading.Lock()


def page_picture(score: Path, number: int, sharp: bool = True) -> bytes:
    """A PNG of black on pure white, however tinted the scan, so that a dark theme can invert it."""
    with reading_pages:
        with open_stored_pages(score) as pages:
            if number > len(pages):
                raise file_error(score, f"no longer has a page {number}")
            page = map_upright(pages[number - 1](), shared_mapper())  # as the model saw it
        ink = page.ink
        if sharp and (larger := _sharp_pdf_page(score, number)) is not None:
            ink = to_ink(np.ascontiguousarray(np.rot90(black_on_white(larger), page.turns)))
    image = Image.fromarray(ink // (256 // GREYS))
    image.putpalette([255 - 255 * level // (GREYS - 1) for level in range(GREYS) for _ in "RGB"])
    image.save(png := io.BytesIO(), "PNG", bits=4)
    return png.getvalue()


def _sharp_pdf_page(score: Path, number: int) -> np.ndarray | None:
    """None for any other score."""
    with suppress(pypdfium2.PdfiumError, OSError), pypdfium2.PdfDocument(score) as document:
        page = document[number - 1]
        bitmap = page.render(scale=SHARP_SIDE / max(page.get_size()), grayscale=True)
        grey = bitmap.to_numpy().reshape(bitmap.height, bitmap.width).copy()
        bitmap.close()  # while the lock is held
        return grey
    return None
