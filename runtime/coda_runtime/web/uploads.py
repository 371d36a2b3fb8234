"""Files that a page sends. Their names are shown, and never become paths."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp

from aiohttp import BodyPartReader, web

from coda_runtime.errors import CodaError
from coda_runtime.sheet.pages import image_files

LIMIT = 500 * 10**6  # bytes in one request
MOST_FILES = 1000
LONGEST_NAME = 200
CHUNK = 2**16


@dataclass(frozen=True)
class Upload:
    name: str
    path: Path  # numbered in the order sent, in a folder that holds one request's files


def in_users_names(text: str, uploads: Sequence[Upload]) -> str:
    """A message that begins with one of their paths."""
    where, _, cause = text.partition(": ")
    names = {str(upload.path.parent): upload.name for upload in reversed(uploads)}
    names |= {str(upload.path): upload.name for upload in uploads}
    return f"{names[where]}: {cause}" if where in names else text


def score_path(uploads: Sequence[Upload]) -> Path:
    """Several files are the pages of one score."""
    if len(uploads) == 1:
        return uploads[0].path
    images = image_files(folder := uploads[0].path.parent)
    if other := next((upload for upload in uploads if upload.path not in images), None):
        raise CodaError(f"{other.name}: cannot be a page of this score: give a PDF, or images alone")
    return folder


async def receive_files(request: web.Request, parent: Path, limit: int = LIMIT) -> list[Upload]:
    """Stream a multipart form to disk. After a refusal or a broken connection nothing is left."""
    if request.content_length is None:
        raise web.HTTPLengthRequired
    if request.content_length > limit:
        too_large = f"The files are larger than {limit // 10**6} MB, the limit."
        raise web.HTTPRequestEntityTooLarge(limit, request.content_length, text=too_large)
    if request.content_type != "multipart/form-data" or "Content-Encoding" in request.headers:
        raise web.HTTPUnsupportedMediaType  # compressed, a body could grow past the limit
    folder = Path(mkdtemp(dir=parent))
    try:
        return await _store(request, folder)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, ValueError | AssertionError | OSError):
            raise web.HTTPBadRequest(text=f"The files were not received: {error}") from error
        raise


async def _store(request: web.Request, folder: Path) -> list[Upload]:
    uploads: list[Upload] = []
    async for part in await request.multipart():
        if not isinstance(part, BodyPartReader) or len(uploads) == MOST_FILES:
            raise ValueError(f"send up to {MOST_FILES} plain files")
        name = "".join(filter(str.isprintable, part.filename or "file"))[-LONGEST_NAME:]
        suffix = re.search(r"\.[A-Za-z0-9]{1,5}\Z", name)  # a folder's pages are picked by it
        uploads.append(Upload(name, folder / f"{len(uploads) + 1}{suffix[0].lower() if suffix else ''}"))
        with uploads[-1].path.open("wb") as file:
            while chunk := await part.read_chunk(CHUNK):
                file.write(chunk)
    if not uploads:
        raise ValueError("there were none")
    return uploads
