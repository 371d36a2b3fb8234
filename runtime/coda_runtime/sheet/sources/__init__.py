"""The kinds of file that a score comes in. Each gives its pages as a viewer of that file shows them."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import read_head
from coda_runtime.files.spilled import Files
from coda_runtime.sheet.musicxml.engraving import Engraving, engrave
from coda_runtime.sheet.sources.engraved import open_musicxml
from coda_runtime.sheet.sources.folders import image_files
from coda_runtime.sheet.sources.images import open_image
from coda_runtime.sheet.sources.memory import spill_pages
from coda_runtime.sheet.sources.msmd import open_msmd
from coda_runtime.sheet.sources.packed import is_read_score, packed_files
from coda_runtime.sheet.sources.pdf import open_pdf
from coda_runtime.sheet.sources.sizes import Page, check_page_count

# What the start of a file of notes holds. The archives of MusicXML and MuseScore name their entries there.
NOTATIONS = {
    "MIDI": (b"MThd\0\0\0\6",),
    "a MuseScore file": (b"<museScore", b".mscx"),
    "MusicXML": (
        b"<score-partwise",
        b"<score-timewise",
        b"DTD MusicXML",
        b".musicxml",
        b"META-INF/container",
    ),
}
NOTATION_HEAD = 4096  # bytes


def open_stored_pages(path: Path) -> AbstractContextManager[list[Page]]:
    """The pages of a PDF, an image, a folder of them, MusicXML, an MSMD archive or a read score."""
    with blaming(path, "read"):
        is_folder = path.is_dir()
    return _open_folder(path) if is_folder else _open_file(path)


def _open_file(path: Path) -> AbstractContextManager[list[Page]]:
    head = read_head(path)
    if is_read_score(head):
        return _open_packed(path)
    if b"%PDF-" in head:
        return open_pdf(path)
    if (notation := _notation_in(path)) == "MusicXML":
        return open_musicxml(path)
    if notation:
        cure = "export it as a PDF or as MusicXML from a notation program, such as MuseScore"
        raise file_error(path, f"is {notation}, and CODA reads printed pages: {cure}")
    return open_msmd(path) if head.startswith(b"PK") else open_image(path, head)


@contextmanager
def _open_folder(folder: Path) -> Iterator[list[Page]]:
    """A file is open only while a page of it is read."""

    def read(file: Path, index: int, side: int | None = None, annotations: bool = False) -> np.ndarray:
        with _open_file(file) as own:
            return own[index](side=side, annotations=annotations)

    files = image_files(folder)
    check_page_count(folder, len(files))
    pages: list[Page] = []
    for file in files:
        with _open_file(file) as own:
            pages += [partial(read, file, index) for index in range(len(own))]
        check_page_count(folder, len(pages))
    yield pages


@contextmanager
def _open_packed(path: Path) -> Iterator[list[Page]]:
    spilled = spill_pages(packed_files(path), str(path))
    with closing(spilled), spilled.named(), open_stored_pages(spilled.path) as pages:
        yield pages


def engraving_of(path: Path) -> Engraving | None:
    """If it is MusicXML, or a read score of that."""
    if holds_read_score(path):
        spilled = spill_pages(packed_files(path), str(path))
        with closing(spilled), spilled.named():
            return engraving_of(spilled.path)
    return engrave(path) if not path.is_dir() and _notation_in(path) == "MusicXML" else None


def holds_read_score(path: Path) -> bool:
    with blaming(path, "read"):
        return not path.is_dir() and is_read_score(read_head(path))


def source_files(path: Path) -> Files:
    """All that its pages are rendered from."""
    if holds_read_score(path):
        return packed_files(path)
    with blaming(path, "read"):
        return [(file.suffix, file.read_bytes()) for file in (image_files(path) if path.is_dir() else [path])]


def _notation_in(path: Path) -> str | None:
    head = read_head(path, NOTATION_HEAD)
    text = head.replace(b"\0", b"")  # which makes UTF-16 legible
    if not text.lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").startswith((b"<", b"PK", b"MThd", b"RIFF")):
        return None
    return next(
        (name for name, marks in NOTATIONS.items() if any(m in head or m in text for m in marks)), None
    )
