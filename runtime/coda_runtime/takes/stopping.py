"""Ending a live take on a signal, between two frames, so that all of it can be saved."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from coda_runtime.audio.feed import Feed

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class _Forced(BaseException):
    pass


class Stopping:
    """The first signal ends the feed. Later ones are ignored, so that saving is not cut short."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._may_force = feed, False
        self._handlers: dict[int, Any] = {}
        self.signalled = self.forced = False

    def __enter__(self) -> Self:
        heeded = (n for n in SIGNALS if signal.getsignal(n) is not signal.SIG_IGN)  # as under nohup
        self._handlers = {number: signal.signal(number, self._on_signal) for number in heeded}
        return self

    def __exit__(self, *_: object) -> None:
        self._feed.end()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """A second signal leaves this block at once: it may be stuck on a pipe that nobody reads."""
        with suppress(_Forced):
            self._may_force = True
            try:
                yield
            finally:
                self._may_force = False

    def _on_signal(self, *_: object) -> None:
        if self.signalled and self._may_force:
            self._may_force, self.forced = False, True
            raise _Forced
        self.signalled = True
        self._feed.end()
