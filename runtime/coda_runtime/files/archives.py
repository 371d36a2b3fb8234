"""Our own zip archives. What they would unpack to is checked from their headers, before any of it is."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from coda_runtime.files.reading import check_size, parse_json

LONGEST_JSON = 64 * 2**20  # bytes
INFLATION = 4  # times its packed size; PDFs, images, sound and weights are packed already
BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # other methods unpack a block whole, however large


def open_archive(path: Path) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(path)
    entries = archive.infolist()
    is_sound = sum(entry.compress_size for entry in entries) <= path.stat().st_size  # or they overlap
    if not is_sound or any(entry.compress_type not in BOUNDED for entry in entries):
        archive.close()
        raise zipfile.BadZipFile
    return archive


def check_unpacked(path: Path, entries: Iterable[zipfile.ZipInfo], allowance: int, kind: str) -> None:
    """Together they may unpack to the allowance, or to a few times what they take packed."""
    packed, unpacked = map(sum, zip((0, 0), *((e.compress_size, e.file_size) for e in entries), strict=True))
    check_size(path, unpacked, max(allowance, INFLATION * packed), kind, "would unpack to be")


def read_entry(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than its header says. `ZipFile.read` would unpack a gigabyte before it noticed a lie."""
    with archive.open(name) as entry:
        return entry.read(archive.getinfo(name).file_size + 1)


def read_json_entry(archive: zipfile.ZipFile, name: str, path: Path) -> Any:
    check_size(path, archive.getinfo(name).file_size, LONGEST_JSON, "JSON", f"its {name} is")
    return parse_json(read_entry(archive, name).decode(), path)
