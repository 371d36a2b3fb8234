"""Where the viewer listens, and who may use it."""

import ipaddress
import os
import secrets
import socket
import ssl
from collections.abc import Awaitable, Callable
from typing import Protocol

import ifaddr
from aiohttp import web

from coda_runtime.errors import CodaError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8440  # the same each time, so that an open page finds the next run
COOKIE = getattr(web, "RequestKey", str)("cookie")  # aiohttp has keys for requests from 3.14 on
HEADERS = {
    # Safari does not count a WebSocket as 'self', so the host is named too.
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob:; connect-src 'self' {socket}; "
        "base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Gate(Protocol):
    """Who may come in from beyond this computer."""

    token: str  # for the links
    lasts: int | None  # seconds for which a browser keeps its cookie; None until it closes

    def admit(self, token: str | None, cookie: str | None, request: web.Request) -> str | None:
        """The cookie that the device has or is now given, or None to refuse it."""
        ...


class TokenGate:
    """Whoever has the link, for as long as this run lasts."""

    lasts: int | None = None

    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(16)

    def admit(self, token: str | None, cookie: str | None, request: web.Request) -> str | None:
        return self.token if is_secret(token, self.token) or is_secret(cookie, self.token) else None


def is_secret(offered: str | None, secret: str) -> bool:
    return offered is not None and offered.isascii() and secrets.compare_digest(offered, secret)


class Access:
    """With no `host`, this computer alone. With one, those whom the gate admits.

    Attributes:
        tls: Set it before serving, for HTTPS.
    """

    def __init__(self, host: str | None, port: int | None, gate: Gate | None = None) -> None:
        self.socket = listen(host or LOOPBACK, port)
        self._port = self.socket.getsockname()[1]
        self._gate = None if host is None else gate or TokenGate()
        self._cookie = (
            "coda-device" if gate else f"coda-{self._port}"
        )  # cookies are shared among a host's ports
        bound = ipaddress.ip_address(self.socket.getsockname()[0])
        self.hosts = _own_addresses() if bound.is_unspecified else [host or LOOPBACK]
        self.tls: ssl.SSLContext | None = None
        self.names: list[str] = []  # others that it answers to, as its certificate has them

    @property
    def links(self) -> list[str]:
        """One for each address, the likeliest first."""
        return self.links_with(self._gate.token if self._gate else None)

    def links_with(self, token: str | None) -> list[str]:
        query, hosts = f"?token={token}" if token else "", self.names[:1] or self.hosts
        return [
            f"{self._scheme}://{f'[{host}]' if ':' in host else host}:{self._port}/{query}" for host in hosts
        ]

    def guard(self, app: web.Application) -> None:
        @web.middleware
        async def checked(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            self._check(request)
            return await handler(request)

        app.middlewares.append(checked)
        app.on_response_prepare.append(self._add_headers)

    @property
    def _scheme(self) -> str:
        return "https" if self.tls else "http"

    def _check(self, request: web.Request) -> None:
        # Another site can point its own name at this computer, but cannot make the browser send ours.
        if not self._is_ours(request):
            raise web.HTTPForbidden(text="Unknown host. Use the link that CODA printed.")
        if request.headers.get("Origin") not in (None, f"{self._scheme}://{request.host}"):
            raise web.HTTPForbidden(text="Other sites may not use the viewer.")
        if self._gate:
            offered = request.query.get("token"), request.cookies.get(self._cookie)
            if not (cookie := self._gate.admit(*offered, request)):
                raise web.HTTPForbidden(text="Use the latest link or QR code that CODA printed.")
            if offered[0] or request.path == "/":  # which renews it
                request[COOKIE] = cookie

    def _is_ours(self, request: web.Request) -> bool:
        names = {"localhost", LOOPBACK, "::1", *(host.lower() for host in (*self.hosts, *self.names))}
        try:
            return request.url.host in names
        except ValueError:
            return False

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        if not self._is_ours(request):
            return
        socket_origin = f"{self._scheme.replace('http', 'ws')}://{request.host}"
        response.headers.update({name: value.format(socket=socket_origin) for name, value in HEADERS.items()})
        if self._gate and (cookie := request.get(COOKIE)):
            flags = "; Secure" * bool(self.tls) + f"; Max-Age={self._gate.lasts}" * bool(self._gate.lasts)
            response.headers["Set-Cookie"] = (
                f"{self._cookie}={cookie}; HttpOnly; SameSite=Strict; Path=/{flags}"
            )


def listen(host: str, port: int | None) -> socket.socket:
    """With no port given, any free one does if the usual one is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except (OSError, TypeError) as error:  # the second: a name that cannot be encoded
        if port is None:
            return listen(host, 0)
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
