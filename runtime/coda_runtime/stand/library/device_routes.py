"""The routes for paired devices, and for the certificate that they trust."""

from dataclasses import dataclass
from typing import Any

import segno
from aiohttp import web

from coda_runtime.stand.library.answers import KEY, answering, body_of, key_of
from coda_runtime.stand.library.pairing import Pairing
from coda_runtime.web.access import Access


@dataclass(frozen=True)
class _Naming:
    name: str


class DeviceRoutes:
    """`authority` is the certificate that a device should trust, if it is ours."""

    def __init__(self, pairing: Pairing, access: Access, authority: bytes | None) -> None:
        self._pairing, self._access, self._authority = pairing, access, authority

    def table(self) -> list[web.RouteDef]:
        return answering(
            [
                ("GET", "/devices", self._list),
                ("PATCH", f"/devices/{KEY}", self._rename),
                ("DELETE", f"/devices/{KEY}", self._unpair),
                ("GET", "/coda-stand.crt", self._certificate),
            ]
        )

    async def _list(self, request: web.Request) -> Any:
        own = self._pairing.device_of(request)
        link = own and self._access.links_with(self._pairing.invitation_by(own))[0]
        return {
            "devices": [
                {"id": each.id, "name": each.name, "paired": each.paired, "is_this": each == own}
                for each in self._pairing.devices
            ],
            "link": link,
            "qr": link and [list(row) for row in segno.make_qr(link, error="L").matrix_iter(border=4)],
            "has_certificate": self._authority is not None,
        }

    async def _rename(self, request: web.Request) -> Any:
        self._pairing.rename(key_of(request), (await body_of(_Naming, request)).name)

    async def _unpair(self, request: web.Request) -> Any:
        self._pairing.unpair(key_of(request))

    async def _certificate(self, request: web.Request) -> web.Response:
        if self._authority is None:
            raise web.HTTPNotFound
        return web.Response(body=self._authority, content_type="application/x-x509-ca-cert")
