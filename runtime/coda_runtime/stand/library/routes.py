"""What the stand answers to beyond the viewer. Only checked ids become paths."""

import asyncio
import shutil
import time
from asyncio import to_thread
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aiohttp import web

from coda_runtime import demo
from coda_runtime.errors import CodaError
from coda_runtime.outputs.scene import Json, describe_score
from coda_runtime.sheet.corrections import Correction
from coda_runtime.stand.library.answers import KEY, Route, answering, body_of, key_of
from coda_runtime.stand.library.library import KNOWN, Library
from coda_runtime.stand.library.marked_pdf import write_marked_pdf
from coda_runtime.stand.library.records import Bookmark, Entry, KeptTake, Mark, Setlist
from coda_runtime.stand.library.renumbering import Renumbering
from coda_runtime.stand.library.sounding import describe_sound
from coda_runtime.stand.library.transfer import export_library, merge_export
from coda_runtime.stand.routes import picture_response
from coda_runtime.stand.stand import Stand
from coda_runtime.stand.wording import for_musicians
from coda_runtime.web.uploads import LIMIT, Upload, in_users_names, receive_files, score_path

IMPORT_LIMIT = 100 * 10**9  # bytes
CHUNK = 2**20
DEMO_NAME = "Waltz (demo).pdf"


@dataclass(frozen=True)
class _Change:
    title: str = ""
    last_bar: int = 0


@dataclass(frozen=True)
class _Naming:
    name: str


class LibraryRoutes:
    def __init__(self, library: Library, stand: Stand) -> None:
        self._library, self._store, self._stand = library, library.store, stand
        self._reading, self._drawing_pages = asyncio.Lock(), asyncio.Semaphore(2)
        self._drawing_covers = asyncio.Semaphore(1)

    def table(self) -> list[web.RouteDef]:
        score, take = f"/library/scores/{KEY}", f"/library/takes/{KEY}"
        routes: list[Route] = [
            ("GET", "/library", self._search),
            ("POST", "/library/scores", partial(self._receive, self._add, LIMIT)),
            ("POST", "/library/demo", lambda _: self._take_in(self._add, [Upload(DEMO_NAME, demo.SCORE)])),
            ("GET", score, self._describe),
            ("PATCH", score, self._change),
            ("DELETE", score, partial(self._delete, Entry)),
            ("POST", f"{score}/open", self._open),
            ("POST", f"{score}/corrections", self._correct),
            ("DELETE", f"{score}/corrections", self._undo_correction),
            ("GET", f"{score}/sound", self._sound),
            ("GET", f"{score}/cover.png", self._cover),
            ("GET", f"{score}/marked.pdf", self._marked_pdf),
            ("POST", f"{score}/marked.pdf", self._lettered_pdf),
            ("GET", f"/pages/{KEY}/{{page:[0-9]{{1,9}}}}.png", self._page),
            ("GET", take, lambda request: to_thread(self._library.track, key_of(request))),
            ("GET", f"{take}.mp3", self._recording),
            ("PATCH", take, self._name_take),
            ("DELETE", take, partial(self._delete, KeptTake)),
            ("GET", "/library/export.zip", partial(self._send, self._export, "application/zip")),
            ("POST", "/library/import", partial(self._receive, self._import, IMPORT_LIMIT)),
        ]
        for name, kind in (("marks", Mark), ("bookmarks", Bookmark), ("setlists", Setlist)):
            routes += [("PUT", f"/library/{name}/{KEY}", partial(self._put, kind))]
            routes += [("DELETE", f"/library/{name}/{KEY}", partial(self._delete, kind))]
        return answering(routes)

    async def _search(self, request: web.Request) -> Any:
        found = await to_thread(self._library.search, request.query.get("q", ""))
        setlists = await to_thread(self._store.all, Setlist)
        return {"scores": list(map(asdict, found)), "setlists": list(map(asdict, setlists))}

    async def _describe(self, request: web.Request) -> Any:
        def described(key: str) -> Json:
            kinds: dict[str, type] = {"marks": Mark, "bookmarks": Bookmark, "takes": KeptTake}
            kept = {name: list(map(asdict, self._store.all(kind, key))) for name, kind in kinds.items()}
            return kept | {"score": describe_score(self._library.open(key), f"/pages/{key}/{{}}.png".format)}

        return await to_thread(described, key_of(request))

    async def _change(self, request: web.Request) -> Any:
        key, change = key_of(request), await body_of(_Change, request)
        if change.last_bar:
            await to_thread(self._library.change, key, last_bar=change.last_bar)
        if change.title:
            await to_thread(self._library.change, key, title=change.title, changed=time.time())
            self._announce(key)

    async def _open(self, request: web.Request) -> Any:
        """At a bar, or else at its last place, which stays as it is."""
        key, bar = key_of(request), max((await body_of(_Change, request)).last_bar, 0)
        self._stand.request(await to_thread(self._library.open, key, bar))
        await to_thread(self._library.change, key, opened=time.time())

    async def _correct(self, request: web.Request) -> Any:
        key, correction = key_of(request), await body_of(Correction, request)
        await self._show_corrected(key, await to_thread(self._library.correct, key, correction))

    async def _undo_correction(self, request: web.Request) -> Any:
        key = key_of(request)
        await self._show_corrected(key, await to_thread(self._library.undo_correction, key))

    async def _show_corrected(self, key: str, renumbering: Renumbering) -> None:
        if self._stand.shown.score_key == key:
            self._stand.move_loop(renumbering.bar)
            self._stand.request(await to_thread(self._library.open, key))
        self._announce(key)

    async def _put(self, kind: type, request: web.Request) -> Any:
        record = replace(await body_of(kind, request), id=key_of(request))
        await to_thread(
            self._library.put_setlist if kind is Setlist else self._library.put_with_score, record
        )
        self._announce(getattr(record, "score", None))

    async def _name_take(self, request: web.Request) -> Any:
        await to_thread(self._library.name_take, key_of(request), (await body_of(_Naming, request)).name)
        self._announce()

    async def _delete(self, kind: type, request: web.Request) -> Any:
        await to_thread(self._library.delete, kind, key_of(request))
        if kind is Entry and self._stand.shown.score_key == key_of(request):
            self._stand.request(None)
        self._announce()

    def _announce(self, score: str | None = None) -> None:
        self._stand.announce("changed", score=score)

    async def _sound(self, request: web.Request) -> Any:
        return await to_thread(lambda: describe_sound(self._library.open(key_of(request)).score.notation))

    async def _page(self, request: web.Request) -> web.Response:
        draw = partial(self._library.picture, key_of(request), int(request.match_info["page"]))
        return await picture_response(request, self._drawing_pages, draw)

    async def _cover(self, request: web.Request) -> web.Response:
        draw = partial(self._library.cover, key_of(request))
        return await picture_response(request, self._drawing_covers, draw)

    async def _recording(self, request: web.Request) -> web.FileResponse:
        _, sound = self._library.take_files(key_of(request))
        return web.FileResponse(sound, headers={"Content-Type": "audio/mpeg"})

    async def _marked_pdf(self, request: web.Request, *pictures: Upload) -> web.StreamResponse:
        """Each picture shows the words of the mark whose id is its name."""

        def write(path: Path) -> None:
            marks, files = self._store.all(Mark, key_of(request)), {p.name: p.path for p in pictures}
            lettering = {mark.text: files[mark.id] for mark in marks if mark.id in files}
            write_marked_pdf(path, self._library.open(key_of(request)).score, marks, lettering)

        return await self._send(write, "application/pdf", request)

    async def _lettered_pdf(self, request: web.Request) -> web.StreamResponse:
        async with self._received(request, LIMIT) as pictures:
            return await self._marked_pdf(request, *pictures)

    def _export(self, path: Path) -> None:
        if left_out := export_library(self._library, path):
            text = f"The export lacks what is missing from the disk: {', '.join(left_out)}."
            self._stand.announce("notice", tone="warning", text=text)

    async def _send(
        self, write: Callable[[Path], None], kind: str, request: web.Request
    ) -> web.StreamResponse:
        with TemporaryDirectory(dir=self._stand.folder) as folder:
            await to_thread(write, path := Path(folder, "file"))
            response = web.StreamResponse(
                headers={"Content-Type": kind, "Content-Length": str(path.stat().st_size)}
            )
            await response.prepare(request)
            with path.open("rb") as file:
                while chunk := file.read(CHUNK):
                    await response.write(chunk)
        return response

    @asynccontextmanager
    async def _received(self, request: web.Request, limit: int) -> AsyncIterator[list[Upload]]:
        uploads = await receive_files(request, self._stand.folder, limit)
        try:
            yield uploads
        finally:
            shutil.rmtree(uploads[0].path.parent, ignore_errors=True)

    async def _receive(self, work: Callable[[list[Upload]], Json], limit: int, request: web.Request) -> Json:
        async with self._received(request, limit) as uploads:
            return await self._take_in(work, uploads)

    async def _take_in(self, work: Callable[[list[Upload]], Json], uploads: list[Upload]) -> Json:
        try:
            async with self._reading:
                return await to_thread(work, uploads)
        except CodaError as error:
            raise CodaError(in_users_names(str(error), uploads)) from error
        finally:
            self._announce()

    def _add(self, uploads: list[Upload]) -> Json:
        name = uploads[0].name

        def on_page(done: int, total: int) -> None:
            self._stand.announce("notice", tone="busy", text=f"Reading {name}: page {done} of {total}")

        entry, causes = self._library.add(score_path(uploads), name, on_page)
        if causes == [KNOWN]:
            return asdict(entry) | {"is_new": False, "warnings": []}
        warnings = [for_musicians(f"{name}: {cause}") for cause in causes]
        if len(uploads) > 1:
            pages = self._library.open(entry.id).score.pages.values()
            names = [u.name for u in uploads] if len(uploads) == len(pages) else None
            blank = (names[p.number - 1] if names else f"page {p.number}" for p in pages if not p.crops)
            warnings += [f"{each}: no music was found in it, so it is not shown" for each in blank]
        return asdict(entry) | {"is_new": True, "warnings": warnings}

    def _import(self, uploads: list[Upload]) -> Json:
        return asdict(merge_export(self._library, uploads[0].path))
