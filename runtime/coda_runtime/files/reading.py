"""Checking inputs before they are read."""

import json
import tomllib
from pathlib import Path
from typing import Any

from coda_runtime.errors import blaming, file_error

LONGEST_TEXT = 32 * 2**20  # bytes: the layout of several thousand pages
MOST_LISTS = 4_000_000


def read_head(path: Path, size: int = 1024) -> bytes:
    """The first bytes of a file that must exist, be readable and not be empty."""
    with blaming(path, "read"):
        if not path.exists():
            raise file_error(path, "no such file: check the name and the folder")
        if path.is_dir():
            raise file_error(path, "is a folder, not a file")
        if not path.is_file():  # what is read from a pipe cannot be read again
            raise file_error(path, "is a pipe or a device: save its content to a file first")
        with path.open("rb") as file:
            head = file.read(size)
    if not head:
        raise file_error(path, "the file is empty: copy or export it again")
    return head


def read_bytes(path: Path, limit: int, kind: str) -> bytes:
    read_head(path)
    with blaming(path, "read"):
        check_size(path, path.stat().st_size, limit, kind)
    return read_head(path, limit)


def check_size(path: Path, size: int, limit: int, kind: str, holder: str = "is") -> None:
    if size > limit:
        raise file_error(
            path, f"{holder} larger than {limit >> 20} MB, the limit for {kind}: is it the right file?"
        )


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    data = read_bytes(path, LONGEST_TEXT, "text")
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise file_error(path, "is not text in UTF-8 or UTF-16: save it as UTF-8") from error


def read_json(path: Path) -> Any:
    try:
        return parse_json(read_text(path), path)
    except ValueError as error:
        raise file_error(path, f"is not valid JSON: {error}") from error


def parse_json(text: str, path: Path) -> Any:
    """Raises ValueError if it is not valid. Once read, a list takes 25 times the room of its text."""
    if text.count("[") + text.count("{") > MOST_LISTS:
        raise file_error(path, f"holds more than {MOST_LISTS:,} lists and tables, the limit for JSON")
    try:
        return json.loads(text)
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise file_error(path, f"is not valid TOML: {error}") from error


def read_versioned_json(path: Path, newest: int) -> dict[str, Any]:
    """A file of one of our JSON formats, in a version that this release reads."""
    data = read_json(path)
    check_version(path, data.get("version") if isinstance(data, dict) else None, newest)
    return data


def check_version(path: Path, version: object, newest: int) -> None:
    """Refuse a file of one of our formats that this release cannot read."""
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise file_error(path, f'has no valid "version": it must be a number, such as {newest}')
    if version > newest:
        raise file_error(path, f"has format version {version}, and this release reads {newest}: upgrade CODA")
