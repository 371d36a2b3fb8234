"""Tracks: a row for each frame, as CSV or JSON Lines."""

import dataclasses
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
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


class KeptTrack:
    """In memory, for what is made from the whole track."""

    def __init__(self, positions: list[Position]) -> None:
        self._positions = positions

    def write(self, position: Position) -> None:
        self._positions.append(position)


TRACKS: dict[str, Callable[[TextIO], Output]] = {".csv": CsvTrack, ".jsonl": JsonLinesTrack}


@contextmanager
def open_tracks(paths: Sequence[Path]) -> Iterator[list[Output]]:
    """The files appear, or replace earlier ones, only if the block ends without an exception."""
    with ExitStack() as replacements:
        drafts = [replacements.enter_context(replacing(path)) for path in paths]
        with ExitStack() as files:  # all are closed, so known to be whole, before any is put in place
            opened = [
                files.enter_context(draft.open("w", encoding="utf-8", newline="\n")) for draft in drafts
            ]
            yield [TRACKS[path.suffix.lower()](file) for path, file in zip(paths, opened, strict=True)]
