"""What `coda-run` prints."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from rich.console import Console
from rich.table import Table

from coda_runtime.audio.microphone import input_devices
from coda_runtime.cli.console import console, progress_bar
from coda_runtime.outputs.summary import Summary
from coda_runtime.takes.reporter import ShowProgress


class Terminal:
    """The `Reporter` of the commands: a pipe gets the track, and a person the summary."""

    @property
    def pipe(self) -> TextIO | None:
        return None if sys.stdout.isatty() else sys.stdout

    def say(self, line: str) -> None:
        console.print(line)

    @contextmanager
    def progress(self, title: str, total: float | None = None) -> Iterator[ShowProgress]:
        with progress_bar() as progress:
            task = progress.add_task(title, total=total)
            yield lambda text, done: progress.update(task, description=text, completed=done)

    def summarise(self, summary: Summary) -> None:
        if sys.stdout.isatty():
            print(*summary.lines(), sep="\n", flush=True)

    def announce(self, links: list[str], for_tablet: bool) -> None:
        from coda_runtime.cli.links import announce  # the QR library is slow to import

        announce(links, for_tablet)


def print_devices() -> None:
    table = Table("", "device", "name", "through", "Hz", "channels", box=None)
    for device in input_devices():
        cells = (device.number, device.name, device.host_api, device.rate, device.channels)
        table.add_row("default" if device.is_default else "", *map(str, cells))
    Console(markup=False, emoji=False, highlight=False).print(table)
