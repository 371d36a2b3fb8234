"""The container of a read score: a zip archive whose first entry says what it is."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from coda_runtime.errors import file_error
from coda_runtime.files.spilled import Files
from coda_runtime.sheet.sources.msmd import DAMAGE

HEADER, SOURCES = "coda-score.json", "source/"
FIRST_NAME = 30  # where a zip archive names its first entry
LARGEST = 2**32  # bytes, unpacked


def is_read_score(head: bytes) -> bool:
    return head.startswith(b"PK") and head.startswith(HEADER.encode(), FIRST_NAME)


@contextmanager
def open_packed(path: Path) -> Iterator[zipfile.ZipFile]:
    """Whatever goes wrong while it is read counts as damage."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST:
                raise ValueError
            yield archive
    except (*DAMAGE, LookupError, AttributeError, MemoryError) as error:
        raise file_error(
            path, "the read score is damaged: copy it again, or make it anew with coda-layout"
        ) from error


def packed_files(path: Path) -> Files:
    with open_packed(path) as archive:
        names = [name for name in archive.namelist() if name.startswith(SOURCES)]
        return [(PurePosixPath(name).suffix, archive.read(name)) for name in names]
