"""Writing outputs whole or not at all, and never over an input."""

import errno
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import IO, TypeVar

from coda_runtime.errors import CodaError, blaming, file_error

SHORT_LIVED = ".coda-draft-"  # begins the name of a draft that is of no use once its process has died
JUST_MADE = 0.5  # seconds, in which a draft may not be locked yet

Item = TypeVar("Item")
Write = Callable[[Item], None]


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


def draft_beside(path: Path, prefix: str = ".coda-") -> Path:
    """An unused hidden name in the same folder, from which a rename is atomic."""
    return path.with_name(f"{prefix}{secrets.token_hex(6)}{path.suffix}")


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
    draft, is_finished = draft_beside(target, SHORT_LIVED), False
    _clear_abandoned(target.parent)
    try:
        with blaming(path, "written"):
            with _held(draft):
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


def replace_together(contents: Mapping[Path, bytes]) -> None:
    """None is replaced unless all could be written. The first is replaced last."""
    with ExitStack() as stack:
        for path, content in contents.items():
            stack.enter_context(replacing(path)).write_bytes(content)


@contextmanager
def _held(draft: Path) -> Iterator[None]:
    """The system lets go when this process dies. On Windows, being open is enough."""
    with draft.open("xb") as file:
        with suppress(OSError):  # a file system without locks, on which none is cleared either
            _lock(file)
        yield
        os.utime(draft)  # for the moment between letting go and renaming


def _lock(file: IO[bytes]) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@lru_cache(256)
def _clear_abandoned(folder: Path) -> None:
    """The drafts of processes that were killed. A process looks into each folder once."""
    with suppress(OSError):
        for draft in folder.glob(f"{SHORT_LIVED}*"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > JUST_MADE:
                    with draft.open("r+b") as file:
                        _lock(file)
                    draft.unlink()


def _renamed(draft: Path, target: Path) -> Path:
    """As `track (2).csv`; or as it is, if even that is refused."""
    names = (target.with_stem(f"{target.stem} ({number})") for number in count(2))
    with suppress(OSError):
        return draft.rename(next(name for name in names if not name.exists()))
    return draft


class _Discarded(Exception):
    pass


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
    def apart(self, output: AbstractContextManager[Write[Item]]) -> Iterator[Write[Item]]:
        """A failure to open, write or finish it is noted, and ends it alone. Any other discards it."""
        stack, writes = ExitStack(), list[Write[Item]]()
        with self.noting():
            writes.append(stack.enter_context(output))

        def write(item: Item) -> None:
            try:
                for own in writes:
                    own(item)
            except (CodaError, OSError):
                writes.clear()
                with self.noting(), stack:  # on its way out, the error gets the output's name
                    raise

        try:
            yield write
        except BaseException:
            with suppress(_Discarded, CodaError), stack:  # so that the output is not blamed for it
                raise _Discarded from None
            raise
        with self.noting():
            stack.close()

    def report(self) -> None:
        if self.errors:
            raise CodaError("; ".join(map(str, self.errors)))


def is_closed_pipe(error: BaseException | None) -> bool:
    """Of an error in writing to stdout. Windows calls that an invalid argument."""
    on_windows = sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL
    return isinstance(error, BrokenPipeError) or (on_windows and getattr(error, "filename", None) is None)
