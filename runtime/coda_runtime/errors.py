"""The one exception that bad input raises, and the one warning for input that can be used in part."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike


class CodaError(Exception):
    """Input that CODA cannot use. The message is one line that names the file and the cause."""


class CodaWarning(UserWarning):
    """Input of which a part is missing or unreadable. The message is one line, as for `CodaError`."""


def file_error(path: str | PathLike[str], cause: str) -> CodaError:
    return CodaError(_one_line(path, cause))


def warn_about(path: str | PathLike[str], cause: str) -> None:
    warnings.warn(_one_line(path, cause), CodaWarning, stacklevel=2)


def _one_line(path: str | PathLike[str], cause: str) -> str:
    return " ".join(f"{path}: {cause}".splitlines())


@contextmanager
def blaming(path: str | PathLike[str], action: str) -> Iterator[None]:
    """Report an operating system error as "PATH: cannot be ACTION: cause"."""
    try:
        yield
    except OSError as error:
        raise file_error(path, f"cannot be {action}: {error.strerror or error}") from error


def install_hint(extra: str) -> str:
    """Double quotes work in every shell, cmd.exe too."""
    return f'in a clone of CODA, run: pip install ".[{extra}]"'
