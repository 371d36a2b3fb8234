"""Scores that are no files of their own. They are put in a temporary folder, and then read like any other."""

import io
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

from coda_runtime.errors import CodaError, blaming, file_error
from coda_runtime.sheet.sources.folders import IMAGE_SUFFIXES

IN_MEMORY = "the score in memory"
PICTURES = "give bytes, or a list of pages: Pillow images, arrays of grey or RGB, or the bytes of image files"

Files = list[tuple[str, bytes]]  # in order, each with its suffix
Picture = Image.Image | np.ndarray | bytes


class Spilled:
    """The folder lasts until `close`, or as long as this object."""

    def __init__(self, files: Files, name: str = IN_MEMORY) -> None:
        with blaming(name, "copied to a temporary folder"):
            self._folder, self._name = tempfile.mkdtemp(prefix="coda-"), name
            self.close = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
            for number, (suffix, content) in enumerate(files, 1):
                known = suffix.lower() if suffix.lower() in (*IMAGE_SUFFIXES, ".pdf") else ".png"
                self.path = Path(self._folder, f"{number}{known}")  # the content decides how it is read
                self.path.write_bytes(content)
        if len(files) != 1:
            self.path = Path(self._folder)

    @contextmanager
    def named(self) -> Iterator[None]:
        """Errors get its name, and not the folder's."""
        try:
            yield
        except CodaError as error:
            own = rf"{re.escape(self._folder)}(?:[/\\]\w+\.\w+)?"
            raise CodaError(re.sub(own, lambda _: self._name, str(error))) from error


def files_of(score: bytes | Iterable[Picture]) -> Files:
    if isinstance(score, bytes | bytearray | memoryview):
        return [("", bytes(score))]
    try:
        files = [("", page if isinstance(page, bytes) else _png(page)) for page in score]
    except (TypeError, ValueError, AttributeError, OSError) as error:
        raise file_error(IN_MEMORY, f"cannot be read: {PICTURES}") from error
    if not files:
        raise file_error(IN_MEMORY, f"has no pages: {PICTURES}")
    return files


def _png(page: Image.Image | np.ndarray) -> bytes:
    if isinstance(page, np.ndarray):
        if page.dtype.kind == "f":
            page = (np.nan_to_num(page) * (255 if np.nanmax(page) <= 1 else 1)).clip(0, 255).astype(np.uint8)
        page = Image.fromarray(page)
    image = page.convert("RGB") if page.mode in ("CMYK", "YCbCr", "HSV") else page
    image.save(png := io.BytesIO(), "PNG", compress_level=1, exif=page.getexif())
    return png.getvalue()
