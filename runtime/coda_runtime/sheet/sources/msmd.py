"""The pages of an MSMD archive: the entry "sheets" of an `.npz`. Nothing in it is unpickled."""

import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from coda_runtime.errors import file_error
from coda_runtime.sheet.sources.sizes import NOT_A_SCORE, Page, check_page_count, check_pixels, limit_size

# A RuntimeError is for encryption, or an unknown compression.
BAD_ARCHIVE = (OSError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error)
DAMAGE = (*BAD_ARCHIVE, ValueError, TypeError, SyntaxError, tokenize.TokenError)  # or a bad header


def read_array_header(entry: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """An `.npy` entry's shape, whether it is in Fortran's order, and its type. Leaves `entry` at the data."""
    if np.lib.format.read_magic(entry)[0] == 1:
        return np.lib.format.read_array_header_1_0(entry)
    return np.lib.format.read_array_header_2_0(entry)


@contextmanager
def open_msmd(path: Path) -> Iterator[list[Page]]:
    with ExitStack() as stack:
        try:
            entry = stack.enter_context(stack.enter_context(zipfile.ZipFile(path)).open("sheets.npy"))
            shape, interleaved, dtype = read_array_header(entry)
        except DAMAGE as error:
            raise file_error(path, NOT_A_SCORE) from error
        if dtype.hasobject:
            raise file_error(path, NOT_A_SCORE)
        if len(shape) != 3 or dtype != np.uint8 or min(shape) < 1:
            raise file_error(path, '"sheets" must be 8-bit grey pages, [page, y, x]')
        count, height, width = shape
        start, size = entry.tell(), height * width * (count if interleaved else 1)
        check_page_count(path, count)
        check_pixels(path, size)

        def read(index: int, side: int | None = None, annotations: bool = False) -> np.ndarray:
            try:
                entry.seek(start if interleaved else start + index * size)
                data = np.frombuffer(entry.read(size), np.uint8)
                page = data.reshape(shape, order="F")[index] if interleaved else data.reshape(height, width)
            except DAMAGE as error:
                raise file_error(path, f"page {index + 1} is damaged: copy the file again") from error
            return limit_size(page.copy())

        yield [partial(read, index) for index in range(count)]
