"""Read scores, kept for the next time. Whatever goes wrong here, the score is just read again.

An entry appears by a rename and is never changed, so processes share the cache without a lock.
"""

import hashlib
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from coda_runtime.backends.graphs import DESCRIPTION, shipped_graphs
from coda_runtime.errors import CodaError
from coda_runtime.files.home import cache_folder
from coda_runtime.following.read_score import ReadScore, load_read_score
from coda_runtime.sheet.finder.network import NETWORKS

LIMIT = 500 * 10**6  # bytes
ABANDONED = 3600  # seconds, after which a draft is that of a process that was killed


def cache_entry(contents: Iterable[bytes]) -> Path:
    """`contents` are all that the reading depends on, beside this release."""
    key = hashlib.sha256(_this_release())
    for content in contents:
        key.update(hashlib.sha256(content).digest())
    return cache_folder() / f"{key.hexdigest()[:40]}.coda"


def recall(entry: Path) -> ReadScore | None:
    try:
        read = load_read_score(entry)
    except CodaError:
        return None
    with suppress(OSError):
        entry.touch()  # the longest unused go first
    return read


def remember(entry: Path, read: ReadScore) -> None:
    with suppress(OSError, CodaError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        read.write(entry, [], keep=False)
        _trim(entry.parent)


def _trim(folder: Path) -> None:
    files, total = [], 0
    for path in folder.glob("*.coda"):
        with suppress(OSError):  # another process was quicker
            files.append((path.stat(), path))
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if time.time() - status.st_mtime > ABANDONED if path.name.startswith(".") else total > LIMIT:
            with suppress(OSError):  # Windows keeps a file that is being read
                path.unlink()


@cache
def _this_release() -> bytes:
    """By the code that reads, since a clone changes without a new version."""
    package = Path(__file__).parents[1]
    files = [
        path for room in ("notation", "sheet", "models") for path in sorted((package / room).rglob("*.py"))
    ]
    files += [shipped_graphs(network) / DESCRIPTION for network in NETWORKS]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()
