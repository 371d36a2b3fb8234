"""The one exception that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike


class CodaError(Exception):
    """Input that CODA cannot use. The message is one line that names the file and the cause."""


def file_error(path: str | PathLike[str], cause: str) -> CodaError:
    return CodaError(" ".join(f"{path}: {cause}".splitlines()))


@contextmanager
def blaming(path: str | PathLike[str], action: str) -> Iterator[None]:
    """Report an operating system error as "PATH: cannot be ACTION: cause"."""
    try:
        yield
    except OSError as error:
        raise file_error(path, f"cannot be {action}: {error.strerror or error}") from error
