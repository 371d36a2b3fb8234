"""One client's WebSocket.

Nothing more is read from it until its last frame is stepped and sent. So a client that is too fast or too
slow holds up only itself, and nothing piles up here.
"""

import asyncio
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from coda_runtime.errors import CodaError
from coda_runtime.following.score import Score
from coda_runtime.following.stream import PositionStream
from coda_runtime.note import PlayedNote
from coda_runtime.position import Position
from coda_runtime.service.limits import LARGEST_MESSAGE, MOST_MESSAGES
from coda_runtime.service.open_scores import named
from coda_runtime.service.parameters import Parameters
from coda_runtime.service.refusals import OUR_FAULT, log
from coda_runtime.service.streams.aside import Aside
from coda_runtime.service.streams.commands import End, Gap, Midi, Seek, parse_command
from coda_runtime.service.streams.inlets import TOO_MANY, AudioInlet, MidiInlet
from coda_runtime.service.streams.turns import Frame, Turns

FAREWELL = 2.0  # seconds in which a client must take the last messages
LARGEST_READ = 4 * LARGEST_MESSAGE  # past this, aiohttp closes with no cause in words
ROWS = {"position": Position, "note": PlayedNote}
COLUMNS = {kind: [field.name for field in fields(row)] for kind, row in ROWS.items()}


class Session:
    """Making one takes long with a long score."""

    def __init__(self, score: Score, given: Parameters, turns: Turns, aside: Aside, idle: float) -> None:
        self._score, self._turns, self._aside, self._idle = score, turns, aside, idle
        self._stream = PositionStream(score, given.start_bar, True, given.stated, notes=given.notes)
        self._inlet = (
            AudioInlet(score.framing, given.rate) if given.rate else MidiInlet(score.framing, self._stream)
        )
        self._socket = web.WebSocketResponse(
            timeout=FAREWELL, autoping=False, compress=False, max_msg_size=LARGEST_READ
        )
        self._stepped = 0.0  # when it last gave a frame
        self._messages = 0  # since then
        self._deadline: asyncio.Timeout

    async def run(self, request: web.BaseRequest) -> web.WebSocketResponse:
        transport = request.transport
        await self._socket.prepare(request)
        try:
            async with asyncio.timeout(None) as self._deadline:
                self._renew()
                await self._follow()
            await self._close(WSCloseCode.OK)
        except ConnectionError:
            pass
        except TimeoutError:
            cause = f"no frame came, or none was read, for {self._idle:g} s, the limit"
            await self._close(WSCloseCode.POLICY_VIOLATION, cause)
        except CodaError as error:
            await self._close(WSCloseCode.POLICY_VIOLATION, str(error))
        except asyncio.CancelledError:  # if it went further, its traceback would keep the score in memory
            await self._close(WSCloseCode.GOING_AWAY, "the service is stopping")
        except Exception:
            log.exception("a stream failed")
            await self._close(WSCloseCode.INTERNAL_ERROR, OUR_FAULT)
        finally:
            if transport and transport.get_write_buffer_size():
                transport.abort()  # or it would stay open until the client reads
        return self._socket

    async def _follow(self) -> None:
        async for message in self._socket:
            self._messages += 1
            if self._messages > MOST_MESSAGES:
                raise CodaError(TOO_MANY)
            if message.type is WSMsgType.BINARY:
                if frames := self._inlet.samples(message.data):
                    await self._step(frames)
            elif message.type is WSMsgType.PING:
                await self._socket.pong(message.data)
            elif message.type is WSMsgType.TEXT:
                match parse_command(message.data):
                    case Midi() as midi:
                        await self._step(self._inlet.midi(midi))
                    case Gap(seconds):
                        await self._step(self._inlet.gap(seconds))
                    case Seek(bar):
                        with named(self._score.path):
                            await self._aside.run(self._stream.seek, bar)
                    case End():
                        await self._step(self._inlet.flush())
                        self._stream.finish()
                        await self._send_notes()
                        return
                await asyncio.sleep(0)  # or a run of these would be parsed at one go

    async def _step(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            for position in await self._turns.take(self._stream, frame, self._stepped):
                await self._socket.send_str(_as_json("position", position))
                self._renew()
            await self._send_notes()

    async def _send_notes(self) -> None:
        for note in self._stream.played():
            await self._socket.send_str(_as_json("note", note))

    def _renew(self) -> None:
        self._stepped, self._messages = time.monotonic(), 0
        self._deadline.reschedule(self._stepped + self._idle)

    async def _close(self, code: WSCloseCode, cause: str | None = None) -> None:
        with suppress(ConnectionError, TimeoutError):
            async with asyncio.timeout(FAREWELL):
                if cause:
                    await self._socket.send_json({"type": "error", "error": cause})
                await self._socket.close(code=code)


def _as_json(kind: str, row: Any) -> str:
    return json.dumps({"type": kind} | {name: getattr(row, name) for name in COLUMNS[kind]})
