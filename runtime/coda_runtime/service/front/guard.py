"""Who may use the service: whoever has the token; or without one, programs and pages on this computer."""

import ipaddress
import re
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_text
from coda_runtime.service.refusals import Refusal, with_json_errors
from coda_runtime.web.access import is_secret

SHORTEST_TOKEN = 16
OPEN_TO_ALL = "/health"  # load balancers send no token, and any host
PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def read_token(path: Path) -> str:
    token = read_text(path).strip()
    if not re.fullmatch(f"[!-~]{{{SHORTEST_TOKEN},}}", token):
        raise file_error(
            path, f"must hold one token, of {SHORTEST_TOKEN} or more ASCII letters, digits or signs"
        )
    return token


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def guard(app: web.Application, token: str | None) -> None:
    """No cookie is used, so a page that has the token may be of any site."""

    async def admitted(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == OPEN_TO_ALL:
            return await handler(request)
        if not token and not _is_local(request):
            raise Refusal(HTTPStatus.FORBIDDEN, "without --token-file, only this computer is served")
        if request.method == "OPTIONS":  # which a browser sends without the token
            return web.Response(status=HTTPStatus.NO_CONTENT, headers=PREFLIGHT)
        if token and not is_secret(_offered(request), token):
            cause = 'the token is missing or wrong: send "Authorization: Bearer TOKEN", or ?token=TOKEN'
            raise Refusal(HTTPStatus.UNAUTHORIZED, cause)
        return await handler(request)

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        response = await with_json_errors(admitted(request, handler))
        response.headers["X-Content-Type-Options"] = "nosniff"
        if token or _is_local(request):
            response.headers["Access-Control-Allow-Origin"] = "*"
            response.headers["Vary"] = "Origin"
        return response

    app.middlewares.append(guarded)


def _offered(request: web.Request) -> str | None:
    """A browser cannot set a WebSocket's headers."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    return credentials.strip() if scheme.lower() == "bearer" else request.query.get("token")


def _is_local(request: web.Request) -> bool:
    """Another site can point its own name at this computer, but cannot make the browser send ours."""
    addresses = f"//{request.host}", request.headers.get("Origin", "//localhost")
    try:
        return all(is_loopback(urlsplit(address).hostname) for address in addresses)
    except ValueError:
        return False
