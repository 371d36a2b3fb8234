"""Messages for every open page, over WebSockets."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import web

from coda_runtime.outputs.scene import Json
from coda_runtime.web.messages import PULSE

MOST_UNSENT = 1200  # messages, a minute's worth; a page further behind is dropped, and reconnects
HEARTBEAT, PULSE_EVERY = 30, 2  # seconds
LARGEST_MESSAGE = 2**18  # bytes

Outbox = asyncio.Queue[str | None]  # None drops the page


async def accept_socket(request: web.Request) -> web.WebSocketResponse:
    socket = web.WebSocketResponse(heartbeat=HEARTBEAT, compress=False, max_msg_size=LARGEST_MESSAGE)
    await socket.prepare(request)
    return socket


class Broadcast:
    """Any thread may `send`, and none waits for a page. The rest is for the loop's own thread."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop, self._outboxes = loop, set[Outbox]()
        self._greeting: dict[str, str] = {}  # by type, what a page that joins now must be told

    def send(self, message: Json, lasting: bool = True) -> None:
        """A `lasting` one is for later pages too, until the next of its type or the next scene."""
        self._loop.call_soon_threadsafe(self._post, message["type"] if lasting else None, json.dumps(message))

    @asynccontextmanager
    async def joined(self, socket: web.WebSocketResponse) -> AsyncIterator[None]:
        """Each page has a task of its own, so a stalled one holds up no other."""
        self._outboxes.add(outbox := Outbox())
        for text in self._greeting.values():
            outbox.put_nowait(text)
        sending = asyncio.create_task(_send_all(outbox, socket))
        try:
            yield
        finally:
            self._drop(outbox)
            sending.cancel()

    def close(self) -> None:
        for outbox in list(self._outboxes):
            self._drop(outbox)

    def _drop(self, outbox: Outbox) -> None:
        self._outboxes.discard(outbox)
        outbox.put_nowait(None)

    def _post(self, kind: str | None, text: str) -> None:
        if kind == "scene":
            self._greeting.clear()
        if kind:
            self._greeting[kind] = text
        for outbox in list(self._outboxes):
            if outbox.qsize() < MOST_UNSENT:
                outbox.put_nowait(text)
            else:
                self._drop(outbox)


async def _send_all(outbox: Outbox, socket: web.WebSocketResponse) -> None:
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
