"""Work that grows with the score, and yet must be done in a worker's own process."""

import asyncio
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from coda_runtime.service.streams.turns import Turns

WORKS, RESTS = 0.0005, 0.004  # seconds, by turns, while frames are stepped

Outcome = TypeVar("Outcome")


class Aside:
    """A thread that gives way to frames.

    Python's threads have no priorities, and numpy hands the interpreter over at almost every call. So a busy
    thread would slow the frames many times over. This one rests between its calls.
    """

    def __init__(self, turns: Turns) -> None:
        self._turns, self._thread = turns, ThreadPoolExecutor(1)
        self._rested = 0.0
        sys.setswitchinterval(WORKS)

    async def run(self, work: Callable[..., Outcome], *given: Any) -> Outcome:
        return await asyncio.wrap_future(self._thread.submit(self._giving_way, work, *given))

    def _giving_way(self, work: Callable[..., Outcome], *given: Any) -> Outcome:
        self._rested = time.monotonic()
        sys.setprofile(self._rest_if_due)
        try:
            return work(*given)
        finally:
            sys.setprofile(None)

    def _rest_if_due(self, *_: Any) -> None:
        if self._turns.is_busy and time.monotonic() - self._rested > WORKS:
            time.sleep(RESTS)
            self._rested = time.monotonic()
