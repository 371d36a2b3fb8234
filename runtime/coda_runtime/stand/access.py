"""Where the viewer listens, and who may use it."""

import ipaddress
import os
import secrets
import socket
from collections.abc import Awaitable, Callable

import ifaddr
from aiohttp import web

from coda_runtime.errors import CodaError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8440  # the same each time, so that an open page finds the next run
HEADERS = {
    # Safari does not count a WebSocket as 'self', so the host is named too.
    "Content-Security-Policy": (
        "default-src 'self'; connect-src 'self' ws://{host}; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Access:
    """With no `host`, this computer alone. With one, whoever has the link, which holds a random token."""

    def __init__(self, host: str | None, port: int | None) -> None:
        self.socket = _listen(host or LOOPBACK, port)
        self._port = self.socket.getsockname()[1]
        self._token = None if host is None else secrets.token_urlsafe(16)
        self._cookie = f"coda-{self._port}"  # cookies are shared among a host's ports
        bound = ipaddress.ip_address(self.socket.getsockname()[0])
        self._hosts = _own_addresses() if bound.is_unspecified else [host or LOOPBACK]

    @property
    def links(self) -> list[str]:
        """One for each address, the likeliest first."""
        query = f"?token={self._token}" if self._token else ""
        return [f"http://{f'[{host}]' if ':' in host else host}:{self._port}/{query}" for host in self._hosts]

    def guard(self, app: web.Application) -> None:
        @web.middleware
        async def checked(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            self._check(request)
            return await handler(request)

        app.middlewares.append(checked)
        app.on_response_prepare.append(self._add_headers)

    def _check(self, request: web.Request) -> None:
        # Another site can point its own name at this computer, but cannot make the browser send ours.
        if not self._is_ours(request):
            raise web.HTTPForbidden(text="Unknown host. Use the link that coda-run printed.")
        if request.headers.get("Origin") not in (None, f"http://{request.host}"):
            raise web.HTTPForbidden(text="Other sites may not use the viewer.")
        offered = (request.query.get("token"), request.cookies.get(self._cookie))
        if self._token and not any(map(self._is_token, offered)):
            raise web.HTTPForbidden(text="Use the link or the QR code that coda-run printed.")

    def _is_ours(self, request: web.Request) -> bool:
        names = {"localhost", LOOPBACK, "::1", *(host.lower() for host in self._hosts)}
        try:
            return request.url.host in names
        except ValueError:
            return False

    def _is_token(self, offered: str | None) -> bool:
        if not self._token or not offered or not offered.isascii():
            return False
        return secrets.compare_digest(offered, self._token)

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        if not self._is_ours(request):
            return
        response.headers.update({name: value.format(host=request.host) for name, value in HEADERS.items()})
        if self._is_token(request.query.get("token")):
            response.headers["Set-Cookie"] = (
                f"{self._cookie}={self._token}; HttpOnly; SameSite=Strict; Path=/"
            )


def _listen(host: str, port: int | None) -> socket.socket:
    """With no port given, any free one does if the usual one is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except (OSError, TypeError) as error:  # the second: a name that cannot be encoded
        if port is None:
            return _listen(host, 0)
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such address"
        raise CodaError(f"cannot listen on {host!r}{f', port {port}' if port else ''}: {cause}") from error


def _own_addresses() -> list[str]:
    """IPv4 addresses at which another device may reach this one. Home networks come first."""
    found = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if isinstance(ip.ip, str)]
    outward = [address for address in found if not address.startswith(("127.", "169.254."))]
    return sorted(outward, key=lambda a: (not a.startswith("192.168."), not a.startswith("10."))) or [
        LOOPBACK
    ]
