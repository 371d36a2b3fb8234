"""Serving from a thread of its own."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import web

from coda_runtime.web.access import Access
from coda_runtime.web.broadcast import Broadcast

GRACE = 0.5  # seconds, for the last messages to leave


class Server:
    def __init__(self, access: Access) -> None:
        # Made here and run there. Windows' default kind of loop would take over this thread's signals.
        self._access, self._runner = access, asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        self._loop, self._stop = self._runner.get_loop(), asyncio.Event()
        self.broadcast = Broadcast(self._loop)

    @contextmanager
    def serving(self, routes: list[web.RouteDef]) -> Iterator[None]:
        logging.getLogger("aiohttp").setLevel(
            logging.CRITICAL
        )  # it prints a traceback for a malformed request

        def work() -> None:
            with self._runner:
                self._runner.run(self._serve(routes))

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._loop.call_soon_threadsafe(self._stop.set)
            thread.join()

    async def _serve(self, routes: list[web.RouteDef]) -> None:
        app = web.Application()
        self._access.guard(app)
        app.add_routes(routes)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=GRACE)
        await runner.setup()
        await web.SockSite(runner, self._access.socket, ssl_context=self._access.tls).start()
        await self._stop.wait()
        self.broadcast.close()
        await runner.cleanup()
