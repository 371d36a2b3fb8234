"""Following with the score on show in a browser."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from coda_runtime.audio.feed import POLL
from coda_runtime.audio.sources import Source
from coda_runtime.following.score import Score
from coda_runtime.stand.access import Access
from coda_runtime.stand.requests import RequestLoop
from coda_runtime.stand.server import serving
from coda_runtime.stand.setup import Setup
from coda_runtime.stand.stand_score import StandScore
from coda_runtime.stand.take import Take

HOW_TO_CLOSE = "Press Ctrl-C to close the viewer."  # which is then the usual way out, and no failure


class Viewer:
    """Making one takes the port, so that a wrong one is found before the score is read."""

    def __init__(self, host: str | None, port: int | None) -> None:
        self._access, self._for_tablet = Access(host, port), host is not None

    def run(
        self, opened: StandScore | None, source: Source | None, setup: Setup, read: Callable[..., Score]
    ) -> None:
        """`read` is for scores that the page sends."""
        with serving(self._access, takes_requests=source is None) as stand:
            setup.reporter.announce(self._access.links, self._for_tablet)
            if not opened or not source:
                with suppress(KeyboardInterrupt):
                    setup.reporter.say(HOW_TO_CLOSE)
                    RequestLoop(stand, setup, opened, read).run()
            elif source.open_live:
                Take(opened, setup, stand).follow(source)
            else:
                stand.say("busy", f"Following {Path(source.name).name}")
                Take(opened, setup, stand).follow(source)
                with suppress(KeyboardInterrupt):
                    setup.reporter.say(HOW_TO_CLOSE)
                    while True:
                        time.sleep(POLL)  # a signal that another thread takes does not end a sleep
            stand.say("info", "coda-run has ended.")
