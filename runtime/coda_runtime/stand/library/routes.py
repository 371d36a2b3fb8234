"""What the stand answers to beyond the viewer. Only checked ids become paths."""

import asyncio
import shutil
import time
from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import segno
from aiohttp import web

from coda_runtime.errors import CodaError
from coda_runtime.files.settings import read_settings
from coda_runtime.outputs.scene import describe_score
from coda_runtime.sheet.corrections import Correction
from coda_runtime.stand.library.library import Library, NotFound
from coda_runtime.stand.library.marked_pdf import write_marked_pdf
from coda_runtime.stand.library.pairing import Pairing
from coda_runtime.stand.library.records import ID, Bookmark, Entry, KeptTake, Mark, Setlist
from coda_runtime.stand.library.transfer import export_library, import_library
from coda_runtime.stand.stand import Stand
from coda_runtime.web.access import Access
from coda_runtime.web.uploads import LIMIT, Upload, in_users_names, receive_files, score_path

IMPORT_LIMIT = 100 * 10**9  # bytes
CHUNK = 2**20
Handler = Callable[[web.Request], Awaitable[Any]]


@dataclass(frozen=True)
class _Change:
    title: str = ""
    last_bar: int = 0


class LibraryRoutes:
    """`authority` is the certificate that a device should trust, if it is ours."""

    def __init__(
        self, library: Library, pairing: Pairing, access: Access, authority: bytes | None, stand: Stand
    ) -> None:
        self._library, self._store, self._pairing, self._stand = library, library.store, pairing, stand
        self._access, self._authority = access, authority
        self._reading, self._drawing = asyncio.Lock(), asyncio.Semaphore(2)

    def table(self) -> list[web.RouteDef]:
        key = f"{{key:{ID}}}"
        score = f"/library/scores/{key}"
        routes: list[tuple[str, str, Handler]] = [
            ("GET", "/library", self._search),
            ("POST", "/library/scores", partial(self._receiving, self._add, LIMIT)),
            ("GET", score, self._describe),
            ("PATCH", score, self._change),
            ("DELETE", score, partial(self._delete, Entry)),
            ("POST", f"{score}/open", self._open),
            ("POST", f"{score}/corrections", self._correct),
            ("GET", f"{score}/marked.pdf", self._marked_pdf),
            ("GET", f"/pages/{key}/{{page:[0-9]{{1,9}}}}.png", self._page),
            ("GET", f"/library/takes/{key}", lambda request: _apart(self._library.track, _key(request))),
            ("GET", f"/library/takes/{key}.mp3", self._sound),
            ("DELETE", f"/library/takes/{key}", partial(self._delete, KeptTake)),
            (
                "GET",
                "/library/export.zip",
                partial(self._sending, partial(export_library, self._library), "application/zip"),
            ),
            ("POST", "/library/import", partial(self._receiving, self._import, IMPORT_LIMIT)),
            ("GET", "/devices", self._devices),
            ("DELETE", f"/devices/{key}", self._unpair),
            ("GET", "/coda-stand.crt", self._certificate),
        ]
        for name, kind in (("marks", Mark), ("bookmarks", Bookmark), ("setlists", Setlist)):
            routes += [("PUT", f"/library/{name}/{key}", partial(self._put, kind))]
            routes += [("DELETE", f"/library/{name}/{key}", partial(self._delete, kind))]
        return [web.route(method, path, _answering(handler)) for method, path, handler in routes]

    async def _search(self, request: web.Request) -> Any:
        found = await _apart(self._library.search, request.query.get("q", ""))
        setlists = await _apart(self._store.all, Setlist)
        return {"scores": list(map(asdict, found)), "setlists": list(map(asdict, setlists))}

    async def _describe(self, request: web.Request) -> Any:
        key = _key(request)
        kinds = {"marks": Mark, "bookmarks": Bookmark, "takes": KeptTake}
        kept = {
            name: list(map(asdict, await _apart(self._store.all, kind, key))) for name, kind in kinds.items()
        }
        return kept | {
            "score": describe_score(await _apart(self._library.open, key), lambda n: f"/pages/{key}/{n}.png")
        }

    async def _change(self, request: web.Request) -> Any:
        fields = {name: value for name, value in asdict(await _body(_Change, request)).items() if value}
        await _apart(partial(self._library.change, _key(request), **fields))
        if "title" in fields:
            await self._show_again(_key(request))

    async def _open(self, request: web.Request) -> Any:
        opened = await _apart(
            self._library.open, _key(request), max((await _body(_Change, request)).last_bar, 0)
        )
        self._stand.request(opened)
        await _apart(
            partial(self._library.change, _key(request), opened=time.time(), last_bar=opened.start_bar)
        )

    async def _correct(self, request: web.Request) -> Any:
        await _apart(self._library.correct, _key(request), await _body(Correction, request))
        await self._show_again(_key(request))

    async def _show_again(self, key: str) -> None:
        if self._stand.shown.score_key == key:
            self._stand.request(await _apart(self._library.open, key))

    async def _put(self, kind: type, request: web.Request) -> Any:
        record = replace(await _body(kind, request), id=_key(request))
        await _apart(self._store.put if kind is Setlist else self._library.put_with_score, record)
        self._stand.announce("changed", score=getattr(record, "score", None))

    async def _delete(self, kind: type, request: web.Request) -> Any:
        await _apart(self._library.delete, kind, _key(request))
        if kind is Entry and self._stand.shown.score_key == _key(request):
            self._stand.request(None)
        self._stand.announce("changed", score=None)

    async def _page(self, request: web.Request) -> web.Response:
        async with self._drawing:
            if request.transport is None:  # the page has leafed on while this waited
                raise web.HTTPGone
            png = await _apart(self._library.picture, _key(request), int(request.match_info["page"]))
        return web.Response(
            body=png, content_type="image/png", headers={"Cache-Control": "private, max-age=86400"}
        )

    async def _sound(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(
            self._library.take_files(_key(request))[1], headers={"Content-Type": "audio/mpeg"}
        )

    async def _marked_pdf(self, request: web.Request) -> web.StreamResponse:
        score = (await _apart(self._library.open, _key(request))).score
        marks = await _apart(self._store.all, Mark, _key(request))
        return await self._sending(
            partial(write_marked_pdf, score=score, marks=marks), "application/pdf", request
        )

    async def _sending(
        self, write: Callable[[Path], None], kind: str, request: web.Request
    ) -> web.StreamResponse:
        with TemporaryDirectory(dir=self._stand.folder) as folder:
            await _apart(write, path := Path(folder, "file"))
            response = web.StreamResponse(
                headers={"Content-Type": kind, "Content-Length": str(path.stat().st_size)}
            )
            await response.prepare(request)
            with path.open("rb") as file:
                while chunk := file.read(CHUNK):
                    await response.write(chunk)
        return response

    async def _receiving(self, work: Callable[[list[Upload]], Any], limit: int, request: web.Request) -> Any:
        uploads = await receive_files(request, self._stand.folder, limit)
        try:
            async with self._reading:
                return await _apart(work, uploads)
        except CodaError as error:
            raise CodaError(in_users_names(str(error), uploads)) from error
        finally:
            shutil.rmtree(uploads[0].path.parent, ignore_errors=True)
            self._stand.announce("changed", score=None)

    def _add(self, uploads: list[Upload]) -> Any:
        name, path = uploads[0].name, score_path(uploads)
        entry, causes = self._library.add(
            path,
            name,
            lambda done, total: self._stand.announce(
                "notice", tone="busy", text=f"Reading {name}: page {done} of {total}"
            ),
        )
        return asdict(entry) | {
            "warnings": [f"{name}: {cause.partition(': check it')[0]}" for cause in causes]
        }

    def _import(self, uploads: list[Upload]) -> Any:
        return {"scores": import_library(self._library, uploads[0].path)}

    async def _devices(self, request: web.Request) -> Any:
        link = self._access.links[0] if "token=" in self._access.links[0] else None
        return {
            "devices": [
                {"id": each.id, "name": each.name, "paired": each.paired} for each in self._pairing.devices
            ],
            "link": link,
            "qr": link and [list(row) for row in segno.make_qr(link, error="L").matrix_iter(border=4)],
            "has_certificate": self._authority is not None,
        }

    async def _unpair(self, request: web.Request) -> Any:
        self._pairing.unpair(_key(request))

    async def _certificate(self, request: web.Request) -> web.Response:
        if self._authority is None:
            raise web.HTTPNotFound
        return web.Response(body=self._authority, content_type="application/x-x509-ca-cert")


_apart = asyncio.to_thread


def _key(request: web.Request) -> str:
    return request.match_info["key"]


async def _body(kind: type, request: web.Request) -> Any:
    try:
        return read_settings(kind, await request.json(), Path("the request"))
    except (ValueError, RecursionError, LookupError) as error:
        raise CodaError("the request: is not JSON") from error


def _answering(handler: Handler) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
    """With JSON, or with one line that says why not."""

    async def answer(request: web.Request) -> web.StreamResponse:
        try:
            result = await handler(request)
        except (CodaError, ValueError) as error:
            raise (web.HTTPNotFound if isinstance(error, NotFound) else web.HTTPBadRequest)(
                text=str(error)
            ) from error
        return (
            result
            if isinstance(result, web.StreamResponse)
            else web.json_response(result, headers={"Cache-Control": "no-store"})
        )

    return answer
