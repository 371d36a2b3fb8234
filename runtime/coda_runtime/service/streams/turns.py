"""Sharing a worker's core among its streams."""

import asyncio
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.following.stream import PositionStream
from coda_runtime.position import Position
from coda_runtime.service.streams.tally import Tally

GATHER = 0.01  # seconds for which a first frame waits for others, as they cost less together
ENOUGH = 12  # frames, which wait for no more
BATCH = 24  # frames, after which the sockets are served again
ASIDE_WORKS, ASIDE_RESTS = 0.0005, 0.004  # seconds, by turns, while frames wait

Outcome = TypeVar("Outcome")
Frame = np.ndarray | Callable[[], list[Position]]  # of audio; or a call that steps MIDI, with no graph


class _Turn(NamedTuple):
    rank: float
    came: float
    stream: PositionStream
    frame: Frame
    done: asyncio.Future[list[Position]]


class Turns:
    """A stream has one frame waiting at most, and the one that was stepped longest ago goes first.

    So streams that are sent faster than they were played get only the time that live ones leave.
    """

    def __init__(self, tally: Tally, loop: asyncio.AbstractEventLoop) -> None:
        self._tally, self._loop = tally, loop
        self._waiting: list[_Turn] = []
        self._stepping: asyncio.Task[None] | None = None
        self._has_enough, self._is_busy = asyncio.Event(), False
        self._threads = ThreadPoolExecutor(2)  # so that a seek need not wait for a score to open
        sys.setswitchinterval(ASIDE_WORKS)

    def take(
        self, stream: PositionStream, frame: Frame, last_stepped: float
    ) -> asyncio.Future[list[Position]]:
        self._waiting.append(
            turn := _Turn(last_stepped, time.monotonic(), stream, frame, self._loop.create_future())
        )
        self._stepping = self._stepping or self._loop.create_task(self._step_all())
        if len(self._waiting) >= ENOUGH:
            self._has_enough.set()
        return turn.done

    async def aside(self, work: Callable[[], Outcome]) -> Outcome:
        """For work that grows with the score, and yet must be done in this process."""
        return await self._loop.run_in_executor(self._threads, self._giving_way, work)

    async def _step_all(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(GATHER):
                await self._has_enough.wait()
        self._is_busy = True
        while self._waiting:
            self._waiting.sort(key=attrgetter("rank"))
            batch, self._waiting = self._waiting[:BATCH], self._waiting[BATCH:]
            self._step(batch)
            await asyncio.sleep(0)
        self._is_busy, self._stepping = False, None
        self._has_enough.clear()

    def _step(self, batch: list[_Turn]) -> None:
        if heard := [turn for turn in batch if isinstance(turn.frame, np.ndarray)]:
            self._settle(heard, _together)
        for turn in batch:
            if callable(turn.frame):
                self._settle([turn], _alone)
        overdue = time.monotonic() - BUDGET_MS / 1000
        self._tally.late_frames += sum(turn.came < overdue for turn in batch)

    def _settle(self, turns: list[_Turn], step: Callable[[list[_Turn]], list[list[Position]]]) -> None:
        try:
            for turn, positions in zip(turns, step(turns), strict=True):
                self._tally.frames += len(positions)
                if not turn.done.cancelled():
                    turn.done.set_result(positions)
        except Exception as error:
            for turn in turns:
                if not turn.done.done():
                    turn.done.set_exception(error)

    def _giving_way(self, work: Callable[[], Outcome]) -> Outcome:
        """Python's threads have no priorities, and numpy hands its lock over at almost every call.

        So a busy thread would slow the frames many times over. This one rests between its calls.
        """
        rested = time.monotonic()

        def rest_if_due(*_: Any) -> None:
            nonlocal rested
            if self._is_busy and time.monotonic() - rested > ASIDE_WORKS:
                time.sleep(ASIDE_RESTS)
                rested = time.monotonic()

        sys.setprofile(rest_if_due)
        try:
            return work()
        finally:
            sys.setprofile(None)


def _together(turns: list[_Turn]) -> list[list[Position]]:
    streams, frames = [turn.stream for turn in turns], np.array([turn.frame for turn in turns])
    return [[position] for position in PositionStream.step_together(streams, frames)]


def _alone(turns: list[_Turn]) -> list[list[Position]]:
    return [turn.frame() for turn in turns if callable(turn.frame)]
