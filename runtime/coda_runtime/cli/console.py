"""How every command talks to the user. Messages and progress go to stderr, so stdout stays data."""

import atexit
import errno
import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from coda_runtime.errors import CodaError, CodaWarning, install_hint
from coda_runtime.files.writing import is_closed_pipe

BAD_INPUT = 1
INTERRUPTED = 130
NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)  # every other output names itself

# File names are the user's text: no markup, no emoji codes, and no wrapping inside a path.
console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def run(app: typer.Typer) -> None:
    # Being terminated unwinds like an interrupt, so that no draft of an output is left behind.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    gc.freeze()  # or each full collection, and the exit, would go through all that was imported
    with clean_exit(), _plain_warnings():
        app()


def collect_garbage_seldom() -> None:
    """Importing PyTorch, or tracing with it, makes millions of objects that last. This saves a third."""
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)


@contextmanager
def clean_exit() -> Iterator[None]:
    """Turn bad input into one line and an exit status."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except (CodaError, OSError) as error:  # the second: a full disk behind stdout, for one
        if isinstance(error, OSError) and error.filename is None:  # or Python would flush it again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not is_closed_pipe(error):  # elsewhere Typer ends so, without a word
            console.print(f"error: {_in_words(error)}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


def _in_words(error: CodaError | OSError) -> str:
    if isinstance(error, OSError) and error.filename is None and error.errno in NO_ROOM:
        return f"standard output: cannot be written: {error.strerror}"
    return str(error)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each distinct `CodaWarning` once, as one line, whatever Python's own filters say."""
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **options: Any) -> None:
        if not issubclass(category, CodaWarning):
            show_other(message, category, *place, **options)
        elif str(message) not in shown:
            shown.add(str(message))
            console.print(f"warning: {message}")

    with warnings.catch_warnings(action="always", category=CodaWarning):
        warnings.showwarning = show
        yield


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Around imports that the base install does not have."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise CodaError(f"{error.name}: not installed; {install_hint(extra)}") from error


def progress_bar() -> Progress:
    """Shown on a terminal only, and cleared when the work is done."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    hidden = not console.is_terminal or os.environ.get("RANK", "0") != "0"
    return Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=hidden,
        redirect_stdout=False,
    )
