"""The processes that do chores, and the uploads that wait for them."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import asynccontextmanager, contextmanager
from http import HTTPStatus
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

from aiohttp import web

from coda_runtime.cores import process_pool
from coda_runtime.errors import CodaError
from coda_runtime.service import chores
from coda_runtime.service.limits import LARGEST_UPLOAD, MOST_CHORES
from coda_runtime.service.refusals import Refusal, log
from coda_runtime.service.settings import Settings

Outcome = TypeVar("Outcome")


class Upload(NamedTuple):
    path: Path
    sha256: str


class ChorePool:
    """Its processes start when they are first needed."""

    def __init__(self, settings: Settings, processes: int, scratch: Path) -> None:
        self._settings, self._processes, self._scratch = settings, processes, scratch
        self._pool = process_pool(processes, chores.begin, settings, scratch)
        self.under_way = 0

    @contextmanager
    def place(self) -> Iterator[None]:
        """In the queue. A request takes one before its upload, so that those are bounded too."""
        if self.under_way >= MOST_CHORES:
            cause = f"{MOST_CHORES} scores and takes are being worked on, the limit: try again"
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, cause)
        self.under_way += 1
        try:
            yield
        finally:
            self.under_way -= 1

    @asynccontextmanager
    async def upload(self, request: web.Request) -> AsyncIterator[Upload]:
        """Its body, in a file that lasts as long as this block."""
        _check_size(request.content_length or 0)
        if request.content_type.startswith("multipart/") or "Content-Encoding" in request.headers:
            raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the file itself as the body, as it is")
        with TemporaryDirectory(dir=self._scratch) as folder:
            yield await self._receive(request, Path(folder, "upload"))

    async def run(self, chore: Callable[..., Outcome], *given: Any) -> Outcome:
        pool = self._pool
        try:
            return await asyncio.wrap_future(pool.submit(chore, *given))
        except CodaError as error:
            raise Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, str(error)) from error
        except BrokenProcessPool as error:
            if pool is self._pool:
                log.error("a process was killed amid a chore, and is started again")
                self._pool = process_pool(self._processes, chores.begin, self._settings, self._scratch)
            cause = "the process that had this work was killed, perhaps for its memory: try again"
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, cause) from error

    async def _receive(self, request: web.Request, path: Path) -> Upload:
        digest, idle = hashlib.sha256(), self._settings.idle
        try:
            with path.open("wb") as file:
                while chunk := await asyncio.wait_for(request.content.readany(), idle):
                    _check_size(file.tell() + len(chunk))
                    digest.update(chunk)
                    file.write(chunk)
        except TimeoutError as error:
            raise Refusal(HTTPStatus.REQUEST_TIMEOUT, f"the upload stood still for {idle:g} s") from error
        except ConnectionError:
            raise
        except OSError as error:
            cause = f"the upload cannot be stored: {error.strerror}"
            raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, cause) from error
        return Upload(path, digest.hexdigest())


def _check_size(size: int) -> None:
    if size > LARGEST_UPLOAD:
        cause = f"the file is larger than {LARGEST_UPLOAD // 10**6} MB, the limit"
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause)
