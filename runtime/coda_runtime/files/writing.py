"""Writing outputs whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from coda_runtime.errors import blaming, file_error


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Fail before the work starts if an output cannot be written, or would replace an input."""
    protected = set(map(_identity, inputs))
    for path in outputs:
        with blaming(path, "written"):
            if _identity(path) in protected:
                raise file_error(path, "is an input, and will not be overwritten: choose another name")
            if path.is_dir():
                raise file_error(path, "is a folder, not a file")
            if path.exists() and not path.is_file():
                raise file_error(path, "is a pipe or a device, which cannot be replaced: name a file")
            probe = draft_beside(_target(path))
            probe.touch()
            probe.unlink()


def _identity(path: Path) -> object:
    """The same for every name of one file, also where upper and lower case are alike."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # 0 on file systems that do not number their files
            return status.st_dev, status.st_ino
    return _target(path)


def _target(path: Path) -> Path:
    """Past symbolic links. `resolve` raises no OSError, but another, if they form a loop."""
    return Path(os.path.realpath(path))


def draft_beside(path: Path) -> Path:
    """An unused hidden name in the same folder, from which a rename is atomic."""
    return path.with_name(f".coda-{secrets.token_hex(6)}{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write. It replaces `path` only if the block ends without an exception."""
    target = _target(path)
    draft = draft_beside(target)
    try:
        with blaming(path, "written"):
            yield draft
            with draft.open("r+b") as file:  # or a power cut could leave the new name on an empty file
                os.fsync(file.fileno())
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
