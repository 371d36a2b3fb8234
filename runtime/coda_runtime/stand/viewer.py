"""Following with the score on show in a browser."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from coda_runtime.audio.feed import POLL
from coda_runtime.audio.sources import Source
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.score import Score
from coda_runtime.stand.requests import RequestLoop
from coda_runtime.stand.routes import serving
from coda_runtime.stand.stand import Stand
from coda_runtime.takes.setup import Setup
from coda_runtime.takes.take import Take
from coda_runtime.web.access import Access
from coda_runtime.web.messages import Tone

HOW_TO_CLOSE = "Press Ctrl-C to close the viewer."  # which is then the usual way out, and no failure


class Viewer:
    """Making one takes the port, so that a wrong one is found before the score is read."""

    def __init__(self, host: str | None, port: int | None) -> None:
        self._access, self._for_tablet = Access(host, port), host is not None

    def run(
        self, opened: OpenScore | None, source: Source | None, setup: Setup, read: Callable[..., Score]
    ) -> None:
        """`read` is for scores that the page sends."""
        with serving(self._access, takes_requests=source is None) as stand:
            setup.reporter.announce(self._access.links, self._for_tablet)
            if not opened or not source:
                with suppress(KeyboardInterrupt):
                    setup.reporter.say(HOW_TO_CLOSE)
                    stand.show_score(opened)
                    RequestLoop(stand, _ViewerApplication(stand, setup), opened, read).run()
            elif source.open_live:
                Take(opened, setup, stand).follow(source)
            else:
                stand.show_notice("busy", f"Following {Path(source.name).name}")
                Take(opened, setup, stand).follow(source)
                with suppress(KeyboardInterrupt):
                    setup.reporter.say(HOW_TO_CLOSE)
                    while True:
                        time.sleep(POLL)  # a signal that another thread takes does not end a sleep
            stand.show_notice("info", "coda-run has ended.")


class _ViewerApplication:
    """If files are to be written, it is done after one take: a second would replace them."""

    def __init__(self, stand: Stand, setup: Setup) -> None:
        self._stand, self._setup = stand, setup
        self.is_done = False

    @contextmanager
    def take(self, opened: OpenScore, source: Source) -> Iterator[Take]:
        writes_files = bool(self._setup.destinations.files)
        self.is_done = writes_files and bool(source.open_live)  # part of it is saved even if it fails
        yield Take(opened, self._setup, self._stand)
        self.is_done = writes_files

    def notify(self, tone: Tone, text: str) -> None:
        self._setup.reporter.say(f"{tone}: {text}")
        self._stand.show_notice(tone, text)
