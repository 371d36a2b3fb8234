"""Writing outputs whole or not at all, and never over an input."""

import errno
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TypeVar

from coda_runtime.errors import CodaError, blaming, file_error

Opened = TypeVar("Opened")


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


class KeptElsewhere(CodaError):
    """A finished output could not take its name."""

    def __init__(self, path: Path, cause: str, kept: Path) -> None:
        super().__init__(
            str(file_error(path, f"cannot be replaced ({cause}), so this one is kept as {kept}"))
        )
        self.kept = kept


@contextmanager
def replacing(path: Path, keep: bool = True) -> Iterator[Path]:
    """Yield a draft to write. It replaces `path` only if the block ends without an exception.

    Windows refuses that while another program has `path` open. With `keep`, it then gets a name beside it.
    """
    target = _target(path)
    draft, is_finished = draft_beside(target), False
    try:
        with blaming(path, "written"):
            yield draft
            with draft.open("r+b") as file:  # or a power cut could leave the new name on an empty file
                os.fsync(file.fileno())
            try:
                draft.replace(target)
            except OSError as error:
                if not keep:
                    raise
                is_finished = True
                raise KeptElsewhere(path, str(error.strerror), _renamed(draft, target)) from error
    finally:
        if not is_finished:
            with suppress(OSError):  # which would hide the cause
                draft.unlink()


def _renamed(draft: Path, target: Path) -> Path:
    """As `track (2).csv`; or as it is, if even that is refused."""
    names = (target.with_stem(f"{target.stem} ({number})") for number in count(2))
    with suppress(OSError):
        return draft.rename(next(name for name in names if not name.exists()))
    return draft


class Failures:
    """Of outputs that must not cost each other."""

    def __init__(self) -> None:
        self.errors: list[CodaError] = []

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except CodaError as error:
            self.errors.append(error)

    @contextmanager
    def apart(self, output: AbstractContextManager[Opened]) -> Iterator[Opened]:
        """Only a failure to finish it is noted. Any other passes through it."""
        with ExitStack() as stack:
            yield stack.enter_context(output)
            with self.noting():
                stack.close()

    def report(self) -> None:
        if self.errors:
            raise CodaError("; ".join(map(str, self.errors)))


def is_closed_pipe(error: BaseException | None) -> bool:
    """Of an error in writing to stdout. Windows calls that an invalid argument."""
    on_windows = sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL
    return isinstance(error, BrokenPipeError) or (on_windows and getattr(error, "filename", None) is None)
