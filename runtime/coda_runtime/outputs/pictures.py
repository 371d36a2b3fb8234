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


def page_images(score: Score, numbers: Iterable[int], sharp: bool = True) -> Iterator[Image.Image]:
    """Upright, and black on pure white however tinted the scan, so that a dark theme can invert them.

    A PDF's annotations keep their colours.
    """
    side = SHARP_SIDE if sharp else None
    with open_stored_pages(score.path) as pages:
        for number in numbers:
            if number > len(pages):
                raise file_error(score.path, f"no longer has a page {number}")
            shown, turns = pages[number - 1](side=side, annotations=True), score.pages[number].turns
            grey = black_on_white(shown if shown.ndim == 2 else pages[number - 1](side=side))
            image = Image.fromarray(255 - to_ink(np.ascontiguousarray(np.rot90(grey, turns))))
            if shown.ndim > 2:
                image = Image.alpha_composite(image.convert("RGBA"), Image.fromarray(np.rot90(shown, turns)))
            yield image.convert("RGB") if shown.ndim > 2 else image


def page_picture(score: Score, number: int, sharp: bool = True) -> bytes:
    """A PNG."""
    (image,), png = page_images(score, [number], sharp), io.BytesIO()
    if image.mode == "L":
        image = Image.fromarray(np.asarray(image) // (256 // GREYS))
        image.putpalette([255 * level // (GREYS - 1) for level in range(GREYS) for _ in "RGB"])
    image.save(png, "PNG", compress_level=3)  # of a palette, with no more bits than it needs
    return png.getvalue()
