"""Tracks: a row for each frame, as CSV or JSON Lines."""

import dataclasses
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from typing import Protocol, TextIO

from coda_runtime.files.writing import replacing
from coda_runtime.position import Position

COLUMNS = tuple(field.name for field in dataclasses.fields(Position))
_row = attrgetter(*COLUMNS)


class Output(Protocol):
    def write(self, position: Position) -> None: ...


class CsvTrack:
    """No value holds a comma or begins like a formula, so nothing needs quoting."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, position: Position) -> None:
        if position.frame == 0:
            self._file.write(",".join(COLUMNS) + "\n")
        self._file.write(",".join(["" if value is None else str(value) for value in _row(position)]) + "\n")


class JsonLinesTrack:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, position: Position) -> None:
        self._file.write(json.dumps(dict(zip(COLUMNS, _row(position), strict=True))) + "\n")


TRACKS: dict[str, Callable[[TextIO], Output]] = {".csv": CsvTrack, ".jsonl": JsonLinesTrack}


@contextmanager
def open_track(path: Path) -> Iterator[Callable[[Position], None]]:
    """The file appears, or replaces an earlier one, only if the block ends without an exception."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        yield TRACKS[path.suffix.lower()](file).write
