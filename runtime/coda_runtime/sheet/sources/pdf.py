"""PDFs, typeset or scanned."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from ctypes import c_uint
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2
from pypdfium2 import raw

from coda_runtime.errors import file_error
from coda_runtime.sheet.sources.sizes import (
    COARSE_PIXELS,
    Page,
    check_page_count,
    check_pixels,
    fitting_scale,
)

MOST_SCAN_PIXELS = 300_000_000  # A3 at 1200 dpi, at which libraries scan in black and white
PDFIUM = threading.RLock()  # it must never run on two threads at once, even for different documents


@contextmanager
def open_document(path: Path) -> Iterator[pypdfium2.PdfDocument]:
    """Use it only while holding PDFIUM."""
    try:
        with PDFIUM:
            document = pypdfium2.PdfDocument(path)
    except pypdfium2.PdfiumError as error:
        if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
            raise file_error(path, "the PDF needs a password: save a copy without one") from error
        raise file_error(path, "the PDF is damaged or has no pages: download or export it again") from error
    try:
        yield document
    finally:
        with PDFIUM:
            document.close()


@contextmanager
def open_pdf(path: Path) -> Iterator[list[Page]]:
    with open_document(path) as document:
        with PDFIUM:
            check_page_count(path, count := len(document))
        yield [partial(_render, path, document, index) for index in range(count)]


def _render(
    path: Path,
    document: pypdfium2.PdfDocument,
    index: int,
    side: int | None = None,
    annotations: bool = False,
) -> np.ndarray:
    try:
        with PDFIUM, closing(document[index]) as page:  # which frees the decoded scan
            parts = (raw.FPDFPage_GetObject(page.raw, n) for n in range(raw.FPDFPage_CountObjects(page)))
            check_pixels(path, _largest_image(parts), MOST_SCAN_PIXELS)
            scale = side / max(page.get_size()) if side else _scale(page)
            has_print = raw.FPDFPage_CountObjects(page) > 0  # or else the music was pasted in as a stamp
            if not (annotations and has_print and _is_annotated(page)):
                return _pixels(page, scale, grayscale=True, draw_annots=not has_print)[..., 0]
            plain, marked = (
                _pixels(page, scale, rev_byteorder=True, draw_annots=each) for each in (False, True)
            )
            return np.dstack([marked[..., :3], (plain != marked).any(axis=2) * np.uint8(255)])
    except (pypdfium2.PdfiumError, ValueError, ZeroDivisionError) as error:
        cause = f"page {index + 1} of the PDF is damaged: export it again, or choose other pages"
        raise file_error(path, cause) from error


def _pixels(page: pypdfium2.PdfPage, scale: float, **options: bool) -> np.ndarray:
    with closing(page.render(scale=scale, **options)) as bitmap:
        return bitmap.to_numpy().reshape(bitmap.height, bitmap.width, -1).copy()


def _is_annotated(page: pypdfium2.PdfPage) -> bool:
    """LilyPond makes a link of every note."""
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, index)
        kind = raw.FPDFAnnot_GetSubtype(annotation)
        raw.FPDFPage_CloseAnnot(annotation)
        if kind != raw.FPDF_ANNOT_LINK:
            return True
    return False


def _scale(page: pypdfium2.PdfPage) -> float:
    """A scan of very few pixels is not enlarged, which would hide that it is too coarse to read."""
    fitting = fitting_scale(*page.get_size())
    if raw.FPDFPage_CountObjects(page) == 1 and isinstance(
        scan := next(page.get_objects()), pypdfium2.PdfImage
    ):
        left, bottom, right, top = scan.get_bounds()
        pixels, area = prod(scan.get_px_size()), (right - left) * (top - bottom)
        if 0 < pixels < COARSE_PIXELS and area > prod(page.get_size()) / 2:
            return min(fitting, (pixels / area) ** 0.5)
    return fitting


def _largest_image(parts: Iterable[Any]) -> int:
    """In pixels. `get_objects` would wrap each of a typeset page's thousands of objects, which is slow."""
    largest, width, height = 0, c_uint(), c_uint()
    for part in parts:
        kind = raw.FPDFPageObj_GetType(part)
        if kind == raw.FPDF_PAGEOBJ_IMAGE and raw.FPDFImageObj_GetImagePixelSize(part, width, height):
            largest = max(largest, width.value * height.value)
        elif kind == raw.FPDF_PAGEOBJ_FORM:
            inner = (raw.FPDFFormObj_GetObject(part, n) for n in range(raw.FPDFFormObj_CountObjects(part)))
            largest = max(largest, _largest_image(inner))
    return largest
