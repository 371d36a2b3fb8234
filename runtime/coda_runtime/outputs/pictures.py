"""A score's pages as pictures for a browser."""

import io
from collections.abc import Iterable, Iterator

import numpy as np
from PIL import Image

from coda_runtime.errors import file_error
from coda_runtime.following.score import Score
from coda_runtime.sheet.ink import black_on_white, to_ink
from coda_runtime.sheet.sources import open_stored_pages

SHARP_SIDE = 3500  # pixels; A4 at 300 dpi, which fills a large tablet on its side. The model reads less.
GREYS = 16  # enough for smooth edges, in a third of the bytes


def page_inks(score: Score, numbers: Iterable[int], sharp: bool = True) -> Iterator[np.ndarray]:
    """Upright, as the model saw them."""
    with open_stored_pages(score.path) as pages:
        for number in numbers:
            if number > len(pages):
                raise file_error(score.path, f"no longer has a page {number}")
            grey = black_on_white(pages[number - 1](side=SHARP_SIDE if sharp else None))
            yield to_ink(np.ascontiguousarray(np.rot90(grey, score.pages[number].turns)))


def page_picture(score: Score, number: int, sharp: bool = True) -> bytes:
    """A PNG of black on pure white, however tinted the scan, so that a dark theme can invert it."""
    (ink,) = page_inks(score, [number], sharp)
    image = Image.fromarray(ink // (256 // GREYS))
    image.putpalette([255 - 255 * level // (GREYS - 1) for level in range(GREYS) for _ in "RGB"])
    image.save(png := io.BytesIO(), "PNG", bits=4, compress_level=3)
    return png.getvalue()
