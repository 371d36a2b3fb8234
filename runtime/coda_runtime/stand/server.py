"""Serving the viewer from a thread of its own."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from coda_runtime.stand.access import Access
from coda_runtime.stand.routes import Routes
from coda_runtime.stand.stand import Stand

GRACE = 0.5  # seconds, for the last messages to leave


@contextmanager
def serving(
    access: Access, takes_requests: bool, own_routes: Callable[[Stand], list[web.RouteDef]] | None = None
) -> Iterator[Stand]:
    """`own_routes` are those of a library."""
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # it prints a traceback for a malformed request
    stop = asyncio.Event()
    with TemporaryDirectory(prefix="coda-", ignore_cleanup_errors=True) as folder:
        # Made here and run there. Windows' default kind of loop would take over this thread's signals.
        runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        loop = runner.get_loop()
        stand = Stand(loop, Path(folder), takes_requests, has_library=own_routes is not None)
        routes = [*(own_routes(stand) if own_routes else []), *Routes(stand).table()]

        def work() -> None:
            with runner:
                runner.run(_serve(access, stand, routes, stop))

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        try:
            yield stand
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()


async def _serve(access: Access, stand: Stand, routes: list[web.RouteDef], stop: asyncio.Event) -> None:
    app = web.Application()
    access.guard(app)
    app.add_routes(routes)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=GRACE)
    await runner.setup()
    await web.SockSite(runner, access.socket, ssl_context=access.tls).start()
    await stop.wait()
    stand.close()
    await runner.cleanup()
