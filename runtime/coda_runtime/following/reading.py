"""Reading a score with a model."""

from collections.abc import Sequence
from pathlib import Path

from coda_runtime.backends.interface import Backend
from coda_runtime.cores import one_matrix_thread
from coda_runtime.following.read_score import ReadScore
from coda_runtime.models.description import Description, Known
from coda_runtime.models.interface import EncodedScore
from coda_runtime.sheet.analysis import OnPage, analyse_pages, doubt_warning
from coda_runtime.sheet.doubts import NOT_ADDING_UP
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.musicxml.written import written_notation
from coda_runtime.sheet.sources import engraving_of


def read_score(
    path: Path,
    model: Description,
    backend: Backend,
    layout: Path | Sequence[System] | None = None,
    pages: Sequence[int] | None = None,
    on_page: OnPage | None = None,
) -> ReadScore:
    read, engraving = ReadScore(model.reader), engraving_of(path)
    known: Known = "notes" if engraving else "nothing" if layout is None else "layout"
    analysed = analyse_pages(path, layout, pages, on_page, backend.name, read.warnings.append)
    with one_matrix_thread:  # pages are read side by side
        read.systems, arrays, doubtful = model.read_pages(read.noting(analysed), backend, known)
    read.arrays = {**arrays, **(engraving.arrays if engraving else {})}
    if doubtful:
        read.warnings.append(
            doubt_warning(NOT_ADDING_UP.text, sorted({read.systems[n].page for n in doubtful}))
        )
    return read


def encoded(read: ReadScore, model: Description, backend: Backend) -> EncodedScore:
    """Raises ValueError, LookupError or TypeError if it is damaged."""
    return model.encoded_score(
        read.systems, read.arrays, backend, written_notation(read.systems, read.arrays)
    )
