"""The service, from its start to its end."""

import asyncio
import logging
import multiprocessing
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from coda_runtime.cores import usable_cores
from coda_runtime.errors import CodaError
from coda_runtime.models.bundle import load_bundle
from coda_runtime.service.front.chore_pool import ChorePool
from coda_runtime.service.front.guard import Handler, guard, is_loopback
from coda_runtime.service.front.routes import Routes
from coda_runtime.service.front.workers import POLL, Workers
from coda_runtime.service.limits import DRAIN, STREAMS_PER_WORKER
from coda_runtime.service.refusals import Refusal
from coda_runtime.service.settings import Settings
from coda_runtime.service.signals import STOPPING, ignore_stopping
from coda_runtime.service.store import Store
from coda_runtime.web.access import listen

BACKLOG = 1024  # connections that wait to be accepted
KEEP_ALIVE = 75  # seconds; longer than nginx keeps its own
FEWEST_CHORE_PROCESSES = 2  # so that a page need not wait for one long take


def run_service(
    settings: Settings,
    address: tuple[str, int],
    token: str | None,
    workers: int | None,
    streams: int | None,
    say: Callable[[str], None],
) -> None:
    """Until a signal. `streams` is the most for each worker."""
    if not token and not is_loopback(address[0]):
        raise CodaError(f"--host {address[0]}: beyond this computer a token is needed: give --token-file")
    model, store = load_bundle(settings.model).description, Store(settings)
    count = workers or max(usable_cores() // model.most_threads, 1)
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # it logs a traceback for a malformed request
    with (
        listen(*address) as listening,
        TemporaryDirectory(prefix="coda-", ignore_cleanup_errors=True) as scratch,
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        store.prepare()
        crew = Workers(settings, count, streams or (STREAMS_PER_WORKER if model.steps_many else 1))
        pool = ChorePool(settings, max(count, FEWEST_CHORE_PROCESSES), Path(scratch))
        try:
            runner.run(crew.get_ready())
            runner.run(_Front(store, crew, pool, token).serve(listening, say))
        finally:
            crew.stop()
            for process in multiprocessing.active_children():  # stuck, starting, or amid a chore
                process.kill()


class _Front:
    def __init__(self, store: Store, workers: Workers, pool: ChorePool, token: str | None) -> None:
        self._workers, self._pool, self._is_stopping = workers, pool, False
        app = web.Application()
        guard(app, token)
        app.middlewares.append(self._unless_stopping)
        app.add_routes(Routes(store, workers, pool).table())
        self._runner = web.AppRunner(app, access_log=None, keepalive_timeout=KEEP_ALIVE)

    async def serve(self, listening: socket.socket, say: Callable[[str], None]) -> None:
        with _signals() as signals:
            await self._runner.setup()
            await (site := web.SockSite(self._runner, listening, backlog=BACKLOG)).start()
            say(f"Serving up to {self._workers.capacity} streams at {site.name}")
            watching = asyncio.create_task(self._workers.replace_the_dead())
            first = await signals.get()
            watching.cancel()
            self._is_stopping = True
            await site.stop()  # so that a load balancer turns to the other instances
            if first == signal.SIGTERM:
                say(f"Letting {self._workers.streams} streams finish. Another signal stops them.")
                ends = [asyncio.create_task(each) for each in (self._finish(), signals.get())]
                await asyncio.wait(ends, timeout=DRAIN, return_when=asyncio.FIRST_COMPLETED)

    async def _finish(self) -> None:
        while self._workers.streams or self._pool.under_way:
            await asyncio.sleep(POLL)
        await self._runner.cleanup()

    @web.middleware
    async def _unless_stopping(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """A connection that was kept alive can still bring a request."""
        if self._is_stopping:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the service is stopping: try another instance")
        return await handler(request)


@contextmanager
def _signals() -> Iterator[asyncio.Queue[int]]:
    """Those that come afterwards are ignored, so that clients are still told of the end."""
    loop, signals = asyncio.get_running_loop(), asyncio.Queue[int]()
    for number in STOPPING:
        signal.signal(number, lambda number, _: loop.call_soon_threadsafe(signals.put_nowait, number))
    try:
        yield signals
    finally:
        ignore_stopping()
