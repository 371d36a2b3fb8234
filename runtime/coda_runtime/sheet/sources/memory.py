"""Scores that are given as bytes, as open files or as pictures."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import Image

from coda_runtime.errors import file_error
from coda_runtime.files.spilled import Content, Files, Spilled, content_of, is_content, name_of
from coda_runtime.sheet.sources.folders import IMAGE_SUFFIXES

IN_MEMORY = "the score in memory"
PICTURES = (
    "give bytes, an open file, or a list of pages: Pillow images, arrays of grey or RGB, or image files"
)

Picture = Image.Image | np.ndarray | Content


def spill_pages(files: Files, name: str = IN_MEMORY) -> Spilled:
    """A folder's pages are picked by their suffixes, and then their content decides how they are read."""
    known = (*IMAGE_SUFFIXES, ".pdf")
    return Spilled(
        [(end.lower() if end.lower() in known else ".png", content) for end, content in files], name
    )


def spill_score(score: Content | Iterable[Picture]) -> Spilled:
    name = name_of(score, IN_MEMORY)
    pages: Any = [score] if is_content(score) else score
    try:
        files = [
            ("", content_of(page, name_of(page, name)) if is_content(page) else _png(page)) for page in pages
        ]
    except (TypeError, ValueError, AttributeError, OSError) as error:
        raise file_error(name, f"cannot be read: {PICTURES}") from error
    if not files:
        raise file_error(name, f"has no pages: {PICTURES}")
    return spill_pages(files, name)


def _png(page: Image.Image | np.ndarray) -> bytes:
    if isinstance(page, np.ndarray):
        if page.dtype.kind == "f":
            page = (np.nan_to_num(page) * (255 if np.nanmax(page) <= 1 else 1)).clip(0, 255).astype(np.uint8)
        page = Image.fromarray(page)
    image = page.convert("RGB") if page.mode in ("CMYK", "YCbCr", "HSV") else page
    image.save(png := io.BytesIO(), "PNG", compress_level=1, exif=page.getexif())
    return png.getvalue()
