"""All that the viewer answers to. Nothing from a request is ever made into a path."""

import asyncio
import json
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import lru_cache, partial

import numpy as np
from aiohttp import WSMsgType, web

from coda_runtime.errors import CodaError
from coda_runtime.frames import RATES
from coda_runtime.outputs.pictures import page_picture
from coda_runtime.stand.page_microphone import Closing, PageMicrophone
from coda_runtime.stand.scratch import Scratch
from coda_runtime.stand.stand import Stand
from coda_runtime.web.access import Access
from coda_runtime.web.broadcast import accept_socket
from coda_runtime.web.page_files import page_routes
from coda_runtime.web.server import Server
from coda_runtime.web.uploads import receive_files

CACHED_PAGES = 32


@contextmanager
def serving(
    access: Access, takes_requests: bool, own_routes: Callable[[Stand], list[web.RouteDef]] | None = None
) -> Iterator[Stand]:
    """`own_routes` are those of a library."""
    with closing(Scratch()) as scratch:
        server = Server(access)
        stand = Stand(server.broadcast, scratch, takes_requests, has_library=own_routes is not None)
        with server.serving([*(own_routes(stand) if own_routes else []), *Routes(stand).table()]):
            yield stand


async def picture_response(
    request: web.Request, drawing: asyncio.Semaphore, draw: Callable[[], bytes]
) -> web.Response:
    async with drawing:
        if request.transport is None:  # the page has leafed on while this waited
            raise web.HTTPGone
        png = await asyncio.to_thread(draw)
    return web.Response(
        body=png, content_type="image/png", headers={"Cache-Control": "private, max-age=86400"}
    )


class Routes:
    def __init__(self, stand: Stand) -> None:
        self._stand = stand
        self._picture = lru_cache(CACHED_PAGES)(page_picture)
        self._drawing = asyncio.Semaphore(1)

    def table(self) -> list[web.RouteDef]:
        routes = [
            *page_routes(),
            web.get("/pages/{key}/{page:[0-9]{1,9}}.png", self._page),
            web.get("/audio/{key}.wav", self._audio),
            web.get("/events", self._events),
        ]
        if self._stand.takes_requests:
            routes += [web.post("/files", self._files), web.get("/microphone", self._microphone)]
        return routes

    async def _page(self, request: web.Request) -> web.Response:
        shown, page = self._stand.shown, int(request.match_info["page"])
        score = shown.score
        if not score or request.match_info["key"] != shown.score_key or page not in score.pages:
            raise web.HTTPNotFound
        try:
            return await picture_response(request, self._drawing, partial(self._picture, score, page))
        except CodaError as error:
            self._stand.show_notice("error", str(error))
            raise web.HTTPNotFound from error

    async def _audio(self, request: web.Request) -> web.FileResponse:
        shown = self._stand.shown
        if not shown.audio or request.match_info["key"] != shown.audio_key:
            raise web.HTTPNotFound
        return web.FileResponse(shown.audio, headers={"Content-Type": "audio/wav"})

    async def _events(self, request: web.Request) -> web.WebSocketResponse:
        socket = await accept_socket(request)
        async with self._stand.broadcast.joined(socket):
            async for message in socket:
                with suppress(ValueError, TypeError, KeyError, RecursionError):  # not a message that we know
                    if (command := json.loads(message.data))["type"] == "seek":
                        self._stand.seek(command["bar"])
                    elif command["type"] == "practise":
                        self._stand.practise(command.get("staves"), command.get("loop"))
        return socket

    async def _files(self, request: web.Request) -> web.Response:
        self._stand.request(await receive_files(request, self._stand.folder))
        return web.Response(status=web.HTTPAccepted.status_code)

    async def _microphone(self, request: web.Request) -> web.WebSocketResponse:
        """Binary messages of mono float32 samples. The take lasts as long as the connection."""
        rate, bar = _number(request, "rate"), _number(request, "bar")
        if not RATES[0] <= rate <= RATES[1]:
            raise web.HTTPBadRequest(text=f"The rate must be from {RATES[0]} to {RATES[1]} Hz.")
        feed = PageMicrophone(rate, (request.query.get("score", ""), bar) if bar else None)
        socket = await accept_socket(request)
        self._stand.request(feed)
        try:
            async for message in socket:
                if (
                    feed.closing
                    or message.type != WSMsgType.BINARY
                    or not message.data
                    or len(message.data) % 4
                ):
                    break
                feed.put(np.frombuffer(message.data, "<f4")[:, None])
        finally:
            feed.close(Closing.ENDED)
        await socket.close(code=feed.closing or Closing.ENDED)
        return socket


def _number(request: web.Request, name: str) -> int:
    """0 if the query has none."""
    text = request.query.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 9 else 0
