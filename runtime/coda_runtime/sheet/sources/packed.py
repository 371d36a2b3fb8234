"""The container of a read score: a zip archive whose first entry says what it is."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from coda_runtime.errors import file_error
from coda_runtime.files.archives import check_unpacked, open_archive, read_entry
from coda_runtime.files.spilled import Files
from coda_runtime.sheet.sources.msmd import DAMAGE
from coda_runtime.sheet.sources.sizes import check_page_count

HEADER, SOURCES = "coda-score.json", "source/"
FIRST_NAME = 30  # where a zip archive names its first entry
SOURCE_ALLOWANCE = 256 * 2**20  # bytes


def is_read_score(head: bytes) -> bool:
    return head.startswith(b"PK") and head.startswith(HEADER.encode(), FIRST_NAME)


@contextmanager
def open_packed(path: Path) -> Iterator[zipfile.ZipFile]:
    """Whatever goes wrong while it is read counts as damage."""
    try:
        with open_archive(path) as archive:
            yield archive
    except (*DAMAGE, LookupError, AttributeError, MemoryError) as error:
        raise file_error(
            path, "the read score is damaged: copy it again, or make it anew with coda-layout"
        ) from error


def packed_files(path: Path) -> Files:
    with open_packed(path) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename.startswith(SOURCES)]
        check_page_count(path, len(entries))
        check_unpacked(path, entries, SOURCE_ALLOWANCE, "a read score's own files")
        files = [
            (PurePosixPath(each.filename).suffix, read_entry(archive, each.filename)) for each in entries
        ]
        if any(is_read_score(content) for _, content in files):  # which could hold itself
            raise ValueError
        return files
