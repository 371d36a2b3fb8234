"""Pairing: a link is good for one device, which is then known by a cookie until it is unpaired."""

import asyncio
import hashlib
import secrets
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from aiohttp import web

from coda_runtime.stand.library.library import NotFound
from coda_runtime.stand.library.records import Device
from coda_runtime.stand.library.store import Store
from coda_runtime.web.access import is_secret

# As a browser names them. An iPad calls itself a Mac, so its page puts that right.
SYSTEMS = ("iPad", "iPhone", "Android", "Windows", "Mac", "Linux")


class Pairing:
    """A `Gate`. Its `token` is for the terminal alone, so no device that is unpaired can have seen it.

    Attributes:
        on_change: Called when the devices have changed.
        on_link_wanted: Called with the cause when the terminal should show its link again.
    """

    lasts: int | None = 400 * 24 * 3600  # the longest that browsers allow

    def __init__(self, store: Store) -> None:
        self._store, self.token = store, _new_token()
        self._devices = {device.secret_sha256: device for device in store.all(Device)}
        self._invitations: dict[str, str] = {}  # by device, the token that its page shows
        self._connections: dict[str, set[web.RequestHandler]] = defaultdict(set)
        self.on_change: Callable[[], None] = lambda: None
        self.on_link_wanted: Callable[[str], None] = lambda cause: None

    @property
    def devices(self) -> list[Device]:
        return list(self._devices.values())

    def admit(self, token: str | None, cookie: str | None, request: web.Request) -> str | None:
        if _digest(cookie) not in self._devices and request.method == "GET" and self._use_up(token):
            cookie = self._pair(request.headers.get("User-Agent", ""))
        if not (device := self._devices.get(_digest(cookie))):
            return None
        still_open = {each for each in self._connections[device.id] if each.transport}
        self._connections[device.id] = still_open | {request.protocol}
        return cookie

    def device_of(self, request: web.Request) -> Device | None:
        known = (self._devices.get(_digest(cookie)) for cookie in request.cookies.values())
        return next(filter(None, known), None)

    def invitation_by(self, device: Device) -> str:
        return self._invitations.setdefault(device.id, _new_token())

    def rename(self, key: str, name: str) -> None:
        if not (device := self._store.get(Device, key)):
            raise NotFound
        self._keep(replace(device, name=name))

    def unpair(self, key: str) -> None:
        """Its open connections end too, once this request is answered."""
        with self._store.making_room():
            self._store.delete(Device, key)
        self._devices = {digest: device for digest, device in self._devices.items() if device.id != key}
        self._invitations.pop(key, None)
        for connection in self._connections.pop(key, ()):
            asyncio.get_running_loop().call_later(0.1, connection.force_close)
        self.on_change()
        if not self._devices:
            self.on_link_wanted("No device is paired now. To pair one:")

    def _use_up(self, token: str | None) -> bool:
        if is_secret(token, self.token):
            self.token = _new_token()
            self.on_link_wanted("A device has been paired. For another:")
            return True
        inviter = next((key for key, own in self._invitations.items() if is_secret(token, own)), "")
        return self._invitations.pop(inviter, None) is not None

    def _pair(self, browser: str) -> str:
        cookie = secrets.token_urlsafe(32)
        name = next((each for each in SYSTEMS if each in browser), "A device")
        self._keep(Device(secrets.token_hex(8), name, _digest(cookie), time.time()))
        return cookie

    def _keep(self, device: Device) -> None:
        self._store.put(device)
        self._devices[device.secret_sha256] = device
        self.on_change()


def _new_token() -> str:
    return secrets.token_urlsafe(16)


def _digest(cookie: str | None) -> str:
    return hashlib.sha256((cookie or "").encode(errors="replace")).hexdigest()
