"""Pairing: a link is good for one device, which is then known by a cookie until it is unpaired."""

import asyncio
import hashlib
import secrets
import time
from collections import defaultdict
from collections.abc import Callable

from aiohttp import web

from coda_runtime.stand.library.records import Device
from coda_runtime.stand.library.store import Store
from coda_runtime.web.access import is_secret

SYSTEMS = ("iPad", "iPhone", "Android", "Windows", "Macintosh", "Linux")  # as a browser names them


class Pairing:
    """A `Gate`. `on_paired` is called when a link has been used up, and there is a new one."""

    lasts: int | None = 400 * 24 * 3600  # the longest that browsers allow

    def __init__(self, store: Store) -> None:
        self._store, self.token = store, secrets.token_urlsafe(16)
        self._devices = {device.secret_sha256: device for device in store.all(Device)}
        self._connections: dict[str, set[web.RequestHandler]] = defaultdict(set)
        self.on_paired: Callable[[Device], None] = lambda device: None

    @property
    def devices(self) -> list[Device]:
        return list(self._devices.values())

    def admit(self, token: str | None, cookie: str | None, request: web.Request) -> str | None:
        if _digest(cookie) not in self._devices and request.method == "GET" and is_secret(token, self.token):
            cookie = self._pair(request.headers.get("User-Agent", ""))
        if not (device := self._devices.get(_digest(cookie))):
            return None
        self._connections[device.id] = {each for each in self._connections[device.id] if each.transport} | {
            request.protocol
        }
        return cookie

    def unpair(self, key: str) -> None:
        """Its open connections end too, once this request is answered."""
        self._store.delete(Device, key)
        self._devices = {digest: device for digest, device in self._devices.items() if device.id != key}
        self.token = secrets.token_urlsafe(16)  # it may have seen the last one
        for connection in self._connections.pop(key, ()):
            asyncio.get_running_loop().call_later(0.1, connection.force_close)

    def _pair(self, browser: str) -> str:
        cookie, name = (
            secrets.token_urlsafe(32),
            next((each for each in SYSTEMS if each in browser), "A device"),
        )
        device = Device(secrets.token_hex(8), name, _digest(cookie), time.time())
        self._store.put(device)
        self._devices[device.secret_sha256], self.token = device, secrets.token_urlsafe(16)
        self.on_paired(device)
        return cookie


def _digest(cookie: str | None) -> str:
    return hashlib.sha256((cookie or "").encode(errors="replace")).hexdigest()
