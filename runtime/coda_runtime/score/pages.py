"""Opening a score as grey pages, one at a time."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import pypdfium2
from PIL import Image, ImageOps

from coda_runtime.errors import blaming, file_error
from coda_runtime.files import read_head

PAGE_PIXELS = 3_000_000  # an A4 page at about 175 dpi, where a staff space is 10 to 13 pixels
LONGEST_SIDE = 8000  # pixels; what is cut from a page must stay within OpenCV's limit of 32767
IMAGE_SUFFIXES = {".bmp", ".gif", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}
NOT_A_SCORE = "cannot be read as a score: give a PDF, an image, a folder of images or an MSMD .npz"

Page = Callable[[], np.ndarray]  # renders the page as the user sees it: uint8 [y, x], 255 on paper


@contextmanager
def open_pages(path: Path) -> Iterator[Sequence[Page]]:
    """The pages of a PDF, an image, a folder of images or an MSMD archive, told apart by content."""
    with blaming(path, "read"):
        is_folder = path.is_dir()
    if is_folder:
        yield [page for file in image_files(path) for page in _image_pages(file)]
    elif b"%PDF-" in (head := read_head(path)):
        with _open_pdf(path) as document:
            yield [partial(_render_pdf_page, path, document, index) for index in range(len(document))]
    elif head.startswith(b"PK"):
        yield _msmd_pages(path)
    else:
        yield _image_pages(path)


def image_files(folder: Path) -> list[Path]:
    """A folder's visible images in natural order: page 2 before page 10."""

    def natural(file: Path) -> list[str | int]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", file.stem.casefold())]

    with blaming(folder, "read"):
        files = [f for f in folder.iterdir() if f.suffix.lower() in IMAGE_SUFFIXES and f.name[0] != "."]
    if not files:
        raise file_error(folder, "the folder holds no images")
    return sorted(sorted(files), key=natural)


def _open_pdf(path: Path) -> pypdfium2.PdfDocument:
    try:
        return pypdfium2.PdfDocument(path)
    except pypdfium2.PdfiumError as error:
        if error.err_code == pypdfium2.raw.FPDF_ERR_PASSWORD:
            raise file_error(path, "the PDF needs a password: save a copy without one") from error
        raise file_error(path, "the PDF is damaged or has no pages") from error


def _render_pdf_page(path: Path, document: pypdfium2.PdfDocument, index: int) -> np.ndarray:
    try:
        page = document[index]
        width, height = page.get_size()
        bitmap = page.render(scale=_fitting_scale(width, height), grayscale=True)
    except (pypdfium2.PdfiumError, ValueError, ZeroDivisionError) as error:
        raise file_error(path, f"page {index + 1} of the PDF is damaged") from error
    grey = bitmap.to_numpy().reshape(bitmap.height, bitmap.width).copy()
    page.close()  # frees the decoded scan
    return grey


@contextmanager
def _open_image(path: Path) -> Iterator[Image.Image]:
    read_head(path)
    try:
        with Image.open(path) as image:
            yield image
    except Image.UnidentifiedImageError as error:
        raise file_error(path, NOT_A_SCORE) from error
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        raise file_error(path, f"the image cannot be read: {error}") from error


def _image_pages(path: Path) -> list[Page]:
    with _open_image(path) as image:
        # The further frames of other formats are previews or animation, not pages.
        count = getattr(image, "n_frames", 1) if image.format == "TIFF" else 1
    return [partial(_read_image_page, path, index) for index in range(count)]


def _read_image_page(path: Path, index: int) -> np.ndarray:
    with _open_image(path) as file:
        file.seek(index)
        image = ImageOps.exif_transpose(file)
        if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
            return _limit_size((np.asarray(image) >> 8).astype(np.uint8))
        if image.has_transparency_data:
            image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
        return _limit_size(np.asarray(image.convert("L")))


def _msmd_pages(path: Path) -> list[Page]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            sheets = archive["sheets"]
    except (KeyError, ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise file_error(path, NOT_A_SCORE) from error
    if not isinstance(sheets, np.ndarray) or sheets.ndim != 3 or sheets.dtype != np.uint8 or not sheets.size:
        raise file_error(path, '"sheets" must be 8-bit grey pages, [page, y, x]')
    return [partial(_limit_size, sheet) for sheet in sheets]


def _fitting_scale(width: float, height: float) -> float:
    return min((PAGE_PIXELS / (width * height)) ** 0.5, LONGEST_SIDE / max(width, height))


def _limit_size(grey: np.ndarray) -> np.ndarray:
    height, width = grey.shape
    scale = _fitting_scale(width, height)
    size = (max(round(width * scale), 1), max(round(height * scale), 1))
    return cv2.resize(grey, size, interpolation=cv2.INTER_AREA) if scale < 0.9 else grey
