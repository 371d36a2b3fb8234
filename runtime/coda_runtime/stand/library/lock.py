"""One stand at a time in a library, since each keeps read scores in its memory."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from coda_runtime.errors import blaming, file_error


@contextmanager
def only_stand(folder: Path) -> Iterator[None]:
    """SQLite's lock works on every system, and is let go when its process dies."""
    with blaming(folder, "written"):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        (path := folder / "stand.lock").touch()
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            is_held = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            cause = "is in use by another coda-stand: use that one, or close it first"
            raise file_error(folder, cause if is_held else f"cannot be locked: {error}") from error
        yield
