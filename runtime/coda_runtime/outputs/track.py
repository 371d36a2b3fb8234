"""Tracks: a row for each frame, as CSV or JSON Lines."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from operator import attrgetter
from pathlib import Path
from typing import Protocol, TextIO

from coda_runtime.errors import file_error
from coda_runtime.files import replacing
from coda_runtime.position import Position

COLUMNS = tuple(field.name for field in dataclasses.fields(Position))
_row = attrgetter(*COLUMNS)


class Output(Protocol):
    def write(self, position: Position) -> None: ...


class CsvTrack:
    """No value is the user's text or holds a comma, so nothing needs quoting."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, position: Position) -> None:
        if position.frame == 0:
            self._file.write(",".join(COLUMNS) + "\n")
        self._file.write(",".join(map(str, _row(position))) + "\n")


class JsonLinesTrack:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, position: Position) -> None:
        self._file.write(json.dumps(dict(zip(COLUMNS, _row(position), strict=True))) + "\n")


def track_format(path: Path) -> type[CsvTrack | JsonLinesTrack]:
    match path.suffix.lower():
        case ".csv":
            return CsvTrack
        case ".jsonl":
            return JsonLinesTrack
    raise file_error(path, "unknown kind of output: end the name in .csv or .jsonl")


@contextmanager
def open_tracks(paths: Sequence[Path]) -> Iterator[list[Output]]:
    """The files appear, or replace earlier ones, only if the block ends without an exception."""
    with ExitStack() as replacements:
        drafts = [replacements.enter_context(replacing(path)) for path in paths]
        with ExitStack() as files:  # all are closed, so known to be whole, before any is put in place
            opened = [
                files.enter_context(draft.open("w", encoding="utf-8", newline="\n")) for draft in drafts
            ]
            yield [track_format(path)(file) for path, file in zip(paths, opened, strict=True)]
