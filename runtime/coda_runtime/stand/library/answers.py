"""What the library's routes share: checked requests in, and JSON or one line of refusal out."""

from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import Any

from aiohttp import web

from coda_runtime.errors import CodaError
from coda_runtime.files.settings import read_settings
from coda_runtime.stand.library.library import NotFound
from coda_runtime.stand.library.records import ID
from coda_runtime.stand.wording import for_musicians

KEY = f"{{key:{ID}}}"  # in a route's path
Handler = Callable[[web.Request], Awaitable[Any]]
Route = tuple[str, str, Handler]  # with its method and path


def answering(routes: Iterable[Route]) -> list[web.RouteDef]:
    return [web.route(method, path, _answering(handler)) for method, path, handler in routes]


def key_of(request: web.Request) -> str:
    return request.match_info["key"]


async def body_of(kind: type, request: web.Request) -> Any:
    try:
        return read_settings(kind, await request.json(), Path("the request"))
    except (ValueError, RecursionError, LookupError) as error:
        raise CodaError("the request: is not JSON") from error


def _answering(handler: Handler) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
    async def answer(request: web.Request) -> web.StreamResponse:
        try:
            result = await handler(request)
        except (CodaError, ValueError) as error:
            refusal = web.HTTPNotFound if isinstance(error, NotFound) else web.HTTPBadRequest
            raise refusal(text=for_musicians(str(error))) from error
        if isinstance(result, web.StreamResponse):
            return result
        return web.json_response(result, headers={"Cache-Control": "no-store"})

    return answer
