"""Version 1 of the service's routes."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from coda_runtime.outputs.scene import Json
from coda_runtime.service import chores
from coda_runtime.service.front.chore_pool import ChorePool
from coda_runtime.service.front.metrics import Metrics
from coda_runtime.service.front.openapi import openapi
from coda_runtime.service.front.workers import Workers
from coda_runtime.service.parameters import OF_A_STREAM, OF_A_TAKE, parse_parameters
from coda_runtime.service.refusals import Refusal
from coda_runtime.service.store import ID_DIGITS, Store
from coda_runtime.service.streams.worker import Handover

JSON, PNG = "application/json", "image/png"
HANDSHAKE = ("Connection", "Upgrade", "Sec-WebSocket-Key", "Sec-WebSocket-Version")


class Routes:
    def __init__(self, store: Store, workers: Workers, pool: ChorePool) -> None:
        self._store, self._workers, self._pool = store, workers, pool

    def table(self) -> list[web.RouteDef]:
        one = "/v1/scores/{id}"
        return [
            web.post("/v1/scores", self._add),
            web.get(one, self._describe),
            web.delete(one, self._delete),
            web.get(f"{one}/notes", self._notes),
            web.get(f"{one}/pages/{{n}}", self._page),
            web.post(f"{one}/align", self._align),
            web.get(f"{one}/follow", self._follow, allow_head=False),
            web.get("/health", self._health),
            web.get("/metrics", self._metrics),
            web.get("/openapi.json", self._openapi),
        ]

    async def _add(self, request: web.Request) -> web.Response:
        with self._pool.place():
            async with self._pool.upload(request) as upload:
                score_id = upload.sha256[:ID_DIGITS]
                known = self._store.description(score_id)
                return web.json_response(known or await self._pool.run(chores.read, score_id, upload.path))

    async def _describe(self, request: web.Request) -> web.Response:
        return web.json_response(await self._description(request.match_info["id"]))

    async def _delete(self, request: web.Request) -> web.Response:
        self._store.delete(request.match_info["id"])
        return web.Response(status=HTTPStatus.NO_CONTENT)

    async def _notes(self, request: web.Request) -> web.Response:
        return await self._made_by(chores.notes, JSON, request.match_info["id"])

    async def _page(self, request: web.Request) -> web.Response:
        return await self._made_by(chores.page, PNG, request.match_info["id"], request.match_info["n"])

    async def _align(self, request: web.Request) -> web.Response:
        given = parse_parameters(request.query, OF_A_TAKE)
        await self._description(score_id := request.match_info["id"])
        with self._pool.place():
            async with self._pool.upload(request) as take:
                aligned = await self._pool.run(chores.align, score_id, take.path, given)
        return web.Response(body=aligned, content_type=JSON)

    async def _follow(self, request: web.Request) -> web.Response:
        """The worker answers the handshake. The client never sees our copy of the socket close."""
        given = parse_parameters(request.query, OF_A_STREAM)
        if not web.WebSocketResponse().can_prepare(request):
            raise Refusal(HTTPStatus.BAD_REQUEST, "this route is a WebSocket")
        await self._description(score_id := request.match_info["id"])
        headers = "".join(f"{name}: {request.headers[name]}\r\n" for name in HANDSHAKE)
        handshake = f"GET / HTTP/1.1\r\nHost: worker\r\n{headers}\r\n".encode(errors="surrogateescape")
        if transport := request.transport:
            with transport.get_extra_info("socket").dup() as connection:
                self._workers.hand_over(Handover(connection, handshake, self._store.path(score_id), given))
            transport.abort()
        return web.Response()

    async def _health(self, request: web.Request) -> web.Response:
        if not self._workers.capacity:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "no worker is running")
        return web.json_response({"streams": self._workers.streams, "capacity": self._workers.capacity})

    async def _metrics(self, request: web.Request) -> web.Response:
        figures = generate_latest(Metrics(self._workers, self._pool))
        return web.Response(body=figures, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _openapi(self, request: web.Request) -> web.Response:
        return web.json_response(openapi())

    async def _description(self, score_id: str) -> Json:
        """A score that only another model has read is first read again."""
        if known := self._store.description(score_id):
            return known
        source = self._store.any_reading(score_id)
        with self._pool.place():
            return await self._pool.run(chores.read, score_id, source)

    async def _made_by(
        self, chore: Callable[..., bytes], kind: str, score_id: str, *given: Any
    ) -> web.Response:
        await self._description(score_id)
        with self._pool.place():
            return web.Response(body=await self._pool.run(chore, score_id, *given), content_type=kind)
