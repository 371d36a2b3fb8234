"""How the application speaks to whoever started it. It prints nothing itself."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol, TextIO

from coda_runtime.outputs.summary import Summary

ShowProgress = Callable[[str, float | None], None]  # with what is being done, and how much of it is done


class Reporter(Protocol):
    @property
    def pipe(self) -> TextIO | None:
        """Where a track goes that has no file to go to."""
        ...

    def say(self, line: str) -> None: ...

    def progress(self, title: str, total: float | None = None) -> AbstractContextManager[ShowProgress]: ...

    def summarise(self, summary: Summary) -> None: ...

    def announce(self, links: list[str], for_tablet: bool) -> None:
        """The viewer is being served at these links, of which the first is the likeliest to work."""
        ...


class Quiet:
    """A `Reporter` that keeps the warnings, and drops the rest."""

    pipe = None

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def say(self, line: str) -> None:
        self.warnings += [line] * line.startswith("warning: ")

    def progress(self, title: str, total: float | None = None) -> AbstractContextManager[ShowProgress]:
        return nullcontext(lambda text, done: None)

    def summarise(self, summary: Summary) -> None: ...

    def announce(self, links: list[str], for_tablet: bool) -> None: ...
