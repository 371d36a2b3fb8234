"""The library's database. What a method has written survives a kill or a power cut once it returns."""

import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import check_version
from coda_runtime.files.settings import read_settings
from coda_runtime.stand.library.records import Bookmark, Device, Entry, KeptTake, Mark, Setlist, Staged
from coda_runtime.stand.library.upgrade import from_version_1

VERSION = 2
KINDS: dict[type, str] = {
    Entry: "score",
    Mark: "mark",
    Bookmark: "bookmark",
    KeptTake: "take",
    Setlist: "setlist",
    Device: "device",
    Staged: "staged",
}
SCHEMA = (
    "CREATE TABLE records (kind TEXT, id TEXT, score TEXT, body TEXT NOT NULL, PRIMARY KEY (kind, id))",
    "CREATE INDEX by_score ON records (score, kind)",
)
PATIENCE = 30  # seconds, while another process writes
RESERVE = 2**20  # bytes of the disk that are kept for the journal of a deletion

Record = TypeVar("Record")


class Store:
    """Any thread may use it. No connection is kept open, so Windows can move or back up the file."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path, self._local = folder, folder / "library.sqlite", threading.local()
        with blaming(folder, "written"):
            folder.mkdir(0o700, parents=True, exist_ok=True)
        with self.transaction() as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            for statement in () if version else SCHEMA:
                database.execute(statement)
            check_version(self._path, version or VERSION, VERSION)
            if version == 1:
                for record in from_version_1(self.all_of(KINDS)):
                    self.put(record)
            if version != VERSION:
                database.execute(f"PRAGMA user_version = {VERSION}")
        self._reserve = folder / "reserve"
        self._fill_reserve()

    @contextmanager
    def making_room(self) -> Iterator[None]:
        """For deleting, which must work on a full disk."""
        with suppress(OSError):
            self._reserve.unlink()
        try:
            yield
        finally:
            self._fill_reserve()

    @contextmanager
    def transaction(self, writes: bool = True) -> Iterator[sqlite3.Connection]:
        """All that this thread does in the block is kept, or none of it."""
        if database := getattr(self._local, "database", None):
            yield database
            return
        try:
            with closing(sqlite3.connect(self._path, PATIENCE, isolation_level=None)) as database:
                # EXTRA syncs the folder too. macOS needs the second to reach the disk.
                database.executescript("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON")
                database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                self._local.database = database
                yield database
                database.execute("COMMIT")
        except sqlite3.Error as error:
            raise file_error(self._path, f"the library cannot be used: {error}") from error
        finally:
            self._local.database = None

    def put(self, record: Any) -> None:
        row = KINDS[type(record)], record.id, getattr(record, "score", None), json.dumps(asdict(record))
        with self.transaction() as database:
            database.execute(
                "INSERT INTO records VALUES (?, ?, ?, ?) "
                "ON CONFLICT (kind, id) DO UPDATE SET score = excluded.score, body = excluded.body",
                row,
            )

    def get(self, kind: type[Record], key: str) -> Record | None:
        return next(iter(self._select(kind, "AND id = ?", key)), None)

    def all(self, kind: type[Record], score: str | None = None) -> list[Record]:
        """The oldest first."""
        return self._select(kind, "AND score = ?", score) if score else self._select(kind, "")

    def all_of(self, kinds: Iterable[type]) -> list[Any]:
        """As they are at one moment."""
        with self.transaction(writes=False):
            return list(chain.from_iterable(map(self.all, kinds)))

    def delete(self, kind: type, key: str) -> None:
        """A score takes all that is kept with it."""
        with self.transaction() as database:
            database.execute("DELETE FROM records WHERE kind = ? AND id = ?", (KINDS[kind], key))
            if kind is Entry:
                database.execute("DELETE FROM records WHERE score = ?", (key,))

    def _fill_reserve(self) -> None:
        """As far as there is room, and with what no file system can compress."""
        with suppress(OSError), self._reserve.open("ab", buffering=0) as file:
            file.write(os.urandom(max(RESERVE - file.tell(), 0)))

    def _select(self, kind: type[Record], condition: str, *values: str) -> list[Record]:
        with self.transaction(writes=False) as database:
            query = f"SELECT body FROM records WHERE kind = ? {condition} ORDER BY rowid"
            rows = database.execute(query, (KINDS[kind], *values)).fetchall()
        return [read_settings(kind, json.loads(body), self._path) for (body,) in rows]
