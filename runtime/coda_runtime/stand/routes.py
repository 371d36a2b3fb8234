"""All that the viewer answers to. Nothing from a request is ever made into a path."""

import asyncio
import json
from contextlib import suppress
from functools import lru_cache

import numpy as np
from aiohttp import WSMsgType, web

from coda_runtime.audio.framing import RATES
from coda_runtime.errors import CodaError
from coda_runtime.stand import STATIC
from coda_runtime.stand.messages import PULSE
from coda_runtime.stand.pictures import page_picture
from coda_runtime.stand.stand import Outbox, PageMicrophone, Stand
from coda_runtime.stand.uploads import receive_files

# Spelt out, since on Windows `mimetypes` may call a script plain text.
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEARTBEAT, PULSE_EVERY = 30, 2  # seconds
LARGEST_MESSAGE = 2**18  # bytes
CACHED_PAGES = 32
MICROPHONE = "the browser's microphone"


class Routes:
    def __init__(self, stand: Stand) -> None:
        self._stand = stand
        self._static = {file.name: file for file in STATIC.iterdir() if file.suffix in TYPES}
        self._picture = lru_cache(CACHED_PAGES)(page_picture)
        self._drawing = asyncio.Lock()

    def table(self) -> list[web.RouteDef]:
        routes = [
            web.get("/", self._static_file),
            web.get("/static/{name}", self._static_file),
            web.get("/pages/{key}/{page:[0-9]{1,9}}.png", self._page),
            web.get("/audio/{key}.wav", self._audio),
            web.get("/events", self._events),
        ]
        if self._stand.takes_requests:
            routes += [web.post("/files", self._files), web.get("/microphone", self._microphone)]
        return routes

    async def _static_file(self, request: web.Request) -> web.Response:
        if not (file := self._static.get(request.match_info.get("name", "index.html"))):
            raise web.HTTPNotFound
        return web.Response(
            body=file.read_bytes(),
            content_type=TYPES[file.suffix],
            charset="utf-8",
            headers={"Cache-Control": "no-cache"},
        )

    async def _page(self, request: web.Request) -> web.Response:
        shown, page = self._stand.shown, int(request.match_info["page"])
        score = shown.score
        if not score or request.match_info["key"] != shown.score_key or page not in score.pages:
            raise web.HTTPNotFound
        try:
            async with self._drawing:
                if request.transport is None:  # the page has leafed on while this waited
                    raise web.HTTPGone
                png = await asyncio.to_thread(self._picture, score, page)
        except CodaError as error:
            self._stand.say("error", str(error))
            raise web.HTTPNotFound from error
        return web.Response(
            body=png, content_type="image/png", headers={"Cache-Control": "private, max-age=86400"}
        )

    async def _audio(self, request: web.Request) -> web.FileResponse:
        shown = self._stand.shown
        if not shown.audio or request.match_info["key"] != shown.audio_key:
            raise web.HTTPNotFound
        return web.FileResponse(shown.audio, headers={"Content-Type": "audio/wav"})

    async def _events(self, request: web.Request) -> web.WebSocketResponse:
        socket, outbox = await _accept(request), self._stand.join()
        sending = asyncio.create_task(_send_all(outbox, socket))
        try:
            async for message in socket:
                with suppress(ValueError, TypeError, KeyError, RecursionError):  # not a message that we know
                    if (command := json.loads(message.data))["type"] == "seek":
                        self._stand.seek(command["bar"])
                    elif command["type"] == "practise":
                        self._stand.practise(command.get("staves"), command.get("loop"))
        finally:
            self._stand.leave(outbox)
            sending.cancel()
        return socket

    async def _files(self, request: web.Request) -> web.Response:
        self._stand.request(await receive_files(request, self._stand.folder))
        return web.Response(status=web.HTTPAccepted.status_code)

    async def _microphone(self, request: web.Request) -> web.WebSocketResponse:
        """Binary messages of mono float32 samples. The take lasts as long as the connection."""
        rate = request.query.get("rate", "")
        if not (rate.isdecimal() and len(rate) < 9 and RATES[0] <= int(rate) <= RATES[1]):
            raise web.HTTPBadRequest(text=f"The rate must be from {RATES[0]} to {RATES[1]} Hz.")
        socket, feed = await _accept(request), PageMicrophone(MICROPHONE, int(rate), 1)
        self._stand.request(feed)
        try:
            async for message in socket:
                if (
                    feed.ended
                    or message.type != WSMsgType.BINARY
                    or not message.data
                    or len(message.data) % 4
                ):
                    break
                feed.put(np.frombuffer(message.data, "<f4")[:, None])
        finally:
            feed.end()
        await socket.close(code=feed.close_code)
        return socket


async def _accept(request: web.Request) -> web.WebSocketResponse:
    socket = web.WebSocketResponse(heartbeat=HEARTBEAT, compress=False, max_msg_size=LARGEST_MESSAGE)
    await socket.prepare(request)
    return socket


async def _send_all(outbox: Outbox, socket: web.WebSocketResponse) -> None:
    """Each page has a task of its own, so a stalled one holds up no other."""
    with suppress(ConnectionError):
        while (text := await _next_message(outbox)) is not None:
            await socket.send_str(text)
        await socket.close()


async def _next_message(outbox: Outbox) -> str | None:
    try:
        async with asyncio.timeout(PULSE_EVERY):
            return await outbox.get()
    except TimeoutError:
        return json.dumps(PULSE)
