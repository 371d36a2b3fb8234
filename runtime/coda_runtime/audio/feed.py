"""Live audio, which arrives on one thread and is followed on another."""

import threading
import time
from collections.abc import Iterable, Iterator
from queue import Empty, SimpleQueue

import numpy as np

from coda_runtime.errors import CodaError

POLL = 0.1  # seconds; on Windows a wait cannot be interrupted
LONGEST_BLOCK = 0.05  # seconds; shorter blocks that are already waiting are joined up to this
LONGEST_BACKLOG = 120.0  # seconds; past this, audio is dropped, so that memory stays bounded
READ_AHEAD = 2.0  # seconds


class Feed:
    """One thread puts blocks, float32 [sample, channel], and one takes them. Any thread may end the feed.

    Args:
        name: For messages.
        real_time: Whether the audio comes as it is played, so that a backlog means being late.
        patience: The seconds without audio after which the source counts as gone.
    """

    def __init__(
        self, name: str, rate: int, channels: int, *, real_time: bool = True, patience: float = float("inf")
    ) -> None:
        self.name, self.rate, self.channels, self.real_time = name, rate, channels, real_time
        self._patience = patience
        self._queue: SimpleQueue[np.ndarray | None] = SimpleQueue()
        self._put = self._taken = 0  # samples; each is written by one thread only
        self.ended = False
        self.has_gaps = False  # some audio was lost
        self.vanished = False  # the source went away by itself
        self.error: CodaError | None = None

    @property
    def was_taken_over(self) -> bool:
        """By another feed, in which the playing goes on."""
        return False

    @property
    def backlog(self) -> float:
        """Seconds of audio that wait to be taken."""
        return (self._put - self._taken) / self.rate

    def put(self, block: np.ndarray) -> None:
        """Never blocks, so an audio callback may call it."""
        if self.backlog > LONGEST_BACKLOG:
            self.has_gaps = True
        elif not self.ended:
            self._put += len(block)
            self._queue.put(block)

    def end(self, *, vanished: bool = False) -> None:
        """What was put so far is still handed out. A signal handler may call this."""
        if not self.ended:
            self.ended, self.vanished = True, vanished
            self._queue.put(None)

    def pump(self, blocks: Iterable[np.ndarray]) -> threading.Thread:
        """Put `blocks` from a new thread, which keeps only a little ahead, and then end the feed."""

        def work() -> None:
            try:
                for block in blocks:
                    self.put(block)
                    while self.backlog > READ_AHEAD and not self.ended:
                        time.sleep(0.002)
                    if self.ended:
                        break
            except CodaError as error:
                self.error = error
            finally:
                self.end()

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        return thread

    def blocks(self) -> Iterator[np.ndarray]:
        joined: list[np.ndarray] = []
        while (block := self._next()) is not None:
            joined.append(block)
            self._taken += len(block)
            if self._queue.empty() or sum(map(len, joined)) >= LONGEST_BLOCK * self.rate:
                yield np.concatenate(joined)
                joined = []
        if joined:
            yield np.concatenate(joined)

    def _next(self) -> np.ndarray | None:
        waited = 0.0  # counted and not read off a clock, so that a suspended process does not give up
        while True:
            try:
                return self._queue.get(timeout=POLL)
            except Empty:
                waited += POLL
                if waited > self._patience:
                    self.end(vanished=True)
