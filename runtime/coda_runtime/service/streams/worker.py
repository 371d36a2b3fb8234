"""A worker's life: it opens the model, says so, and takes the sockets that the front hands it."""

import asyncio
import gc
import socket
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from aiohttp import web

from coda_runtime.cores import one_matrix_thread
from coda_runtime.errors import CodaError
from coda_runtime.service.open_scores import OpenScores, named
from coda_runtime.service.parameters import Parameters
from coda_runtime.service.refusals import with_json_errors
from coda_runtime.service.settings import Settings
from coda_runtime.service.signals import ignore_stopping
from coda_runtime.service.streams.aside import Aside
from coda_runtime.service.streams.session import Session
from coda_runtime.service.streams.tally import Tally
from coda_runtime.service.streams.turns import Turns

SEND_BUFFER = 2**16  # bytes; ten seconds of positions


class Handover(NamedTuple):
    """A client that waits for the answer to its handshake."""

    connection: socket.socket
    request: bytes  # as the front has read it from there
    score: Path
    given: Parameters


def run_worker(settings: Settings, front: Connection, tally: Tally) -> None:
    """It first sends None, or why it cannot work. It ends when it is sent None, or the front is gone."""
    ignore_stopping()
    try:
        scores = OpenScores(settings)
    except CodaError as error:
        front.send(str(error))
        return
    gc.freeze()  # or each full collection would go through all that was imported
    front.send(None)
    with one_matrix_thread, asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_Worker(scores, tally, Turns(tally, runner.get_loop()), settings.idle).serve(front))


class _Worker:
    def __init__(self, scores: OpenScores, tally: Tally, turns: Turns, idle: float) -> None:
        self._scores, self._tally, self._idle = scores, tally, idle
        self._turns, self._answering = turns, set[asyncio.Task[Any]]()
        self._opening, self._starting = Aside(turns), Aside(turns)  # a seek waits for no score

    async def serve(self, front: Connection) -> None:
        loop, arrivals = asyncio.get_running_loop(), asyncio.Queue[Handover | None]()

        def arrive(handover: Handover | None) -> None:
            loop.call_soon_threadsafe(arrivals.put_nowait, handover)

        threading.Thread(target=_receive, args=(front, arrive), daemon=True).start()
        while handover := await arrivals.get():
            await self._adopt(handover)
        for task in self._answering:
            task.cancel()
        await asyncio.gather(*self._answering, return_exceptions=True)

    async def _adopt(self, handover: Handover) -> None:
        """aiohttp is given the request as if it had just come on that socket."""
        server = _OneClient(partial(self._answer, handover), self._count_end)
        try:
            handover.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
            _, protocol = await asyncio.get_running_loop().connect_accepted_socket(
                server, handover.connection
            )
        except OSError:  # the client has left already
            handover.connection.close()
            self._count_end()
        else:
            protocol.data_received(handover.request)

    async def _answer(self, handover: Handover, request: web.BaseRequest) -> web.StreamResponse:
        if task := asyncio.current_task():
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)
        response = await with_json_errors(self._follow(handover, request))
        response.force_close()  # further requests are the front's
        return response

    async def _follow(self, handover: Handover, request: web.BaseRequest) -> web.StreamResponse:
        with named(path := handover.score):
            score = self._scores.get_if_open(path) or await self._opening.run(self._scores.get, path)
            session = await self._starting.run(
                Session, score, handover.given, self._turns, self._starting, self._idle
            )
        self._tally.scores = len(self._scores)
        return await session.run(request)

    def _count_end(self) -> None:
        self._tally.ended += 1
        self._tally.scores = len(self._scores)


class _OneClient(web.Server):
    def __init__(
        self, answer: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]], on_end: Callable[[], None]
    ) -> None:
        super().__init__(answer, handler_cancellation=True, access_log=None)
        self._on_end = on_end

    def connection_lost(self, handler: web.RequestHandler, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self._on_end()


def _receive(front: Connection, arrive: Callable[[Handover | None], object]) -> None:
    with suppress(EOFError, OSError):
        while handover := front.recv():
            arrive(handover)
    arrive(None)
