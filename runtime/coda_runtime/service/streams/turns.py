"""Sharing a worker's core among its streams."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.following.stream import PositionStream
from coda_runtime.position import Position
from coda_runtime.service.streams.tally import Tally

GATHER = 0.01  # seconds for which a first frame waits for others, as they cost less together
ENOUGH = 12  # frames, which wait for no more
BATCH = 24  # frames, after which the sockets are served again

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
        self._has_enough, self.is_busy = asyncio.Event(), False

    def take(
        self, stream: PositionStream, frame: Frame, last_stepped: float
    ) -> asyncio.Future[list[Position]]:
        self._waiting.append(
            turn := _Turn(last_stepped, time.monotonic(), stream, frame, self._loop.create_future())
        )
        self._stepping = self._stepping or self._loop.create_task(self._step_all())
        if len(self._waiting) >= ENOUGH or callable(frame):  # MIDI gains nothing by waiting
            self._has_enough.set()
        return turn.done

    async def _step_all(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(GATHER):
                await self._has_enough.wait()
        self.is_busy = True
        while self._waiting:
            self._waiting.sort(key=attrgetter("rank"))
            batch, self._waiting = self._waiting[:BATCH], self._waiting[BATCH:]
            self._step(batch)
            await asyncio.sleep(0)
        self.is_busy, self._stepping = False, None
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


def _together(turns: list[_Turn]) -> list[list[Position]]:
    streams, frames = [turn.stream for turn in turns], np.array([turn.frame for turn in turns])
    return [[position] for position in PositionStream.step_together(streams, frames)]


def _alone(turns: list[_Turn]) -> list[list[Position]]:
    return [turn.frame() for turn in turns if callable(turn.frame)]
