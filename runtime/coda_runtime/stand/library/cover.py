"""A small picture of a score's first page of music, for the library's home screen."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from coda_runtime.following.read_score import load_read_score
from coda_runtime.sheet.ink import black_on_white, to_ink
from coda_runtime.sheet.sources import open_stored_pages

SIDE = 520  # pixels


def cover_picture(read_score: Path) -> bytes:
    """A PNG. No model is loaded for it."""
    first = next(page for page in load_read_score(read_score).pages if page.crops)
    with open_stored_pages(read_score) as pages:
        grey = np.ascontiguousarray(np.rot90(black_on_white(pages[first.number - 1]()), first.turns))
    image = Image.fromarray(255 - to_ink(grey))
    image.thumbnail((SIDE, SIDE))
    image.save(png := io.BytesIO(), "PNG")
    return png.getvalue()
