"""What all sources share: the size at which pages are read, and the limits past which they are refused."""

from pathlib import Path
from typing import Protocol

import cv2
import numpy as np

from coda_runtime.errors import CodaError, file_error

PAGE_PIXELS = 3_000_000  # an A4 page at about 175 dpi, where a staff space is 10 to 13 pixels
LONGEST_SIDE = 8000  # pixels; what is cut from a page must stay within OpenCV's limit of 32767
COARSE_PIXELS = 250_000  # an A4 page at 50 dpi
MOST_PAGES = 5000
MOST_PIXELS = 179_000_000  # in a page image: A3 at 950 dpi, and about what Pillow opens
NOT_A_SCORE = "cannot be read as a score: give a PDF, an image, a folder of images, MusicXML or an MSMD .npz"


class Page(Protocol):
    def __call__(self, *, side: int | None = None, annotations: bool = False) -> np.ndarray:
        """Render its print: uint8 [y, x], 255 on paper. An image ignores `side`, the pixels of the longer.

        If `annotations` are asked for and it has any, they come in its place, as [y, x, RGBA].
        """
        ...


def check_page_count(path: Path, count: int) -> None:
    if count > MOST_PAGES:
        raise file_error(path, f"has more than {MOST_PAGES} pages, the limit: split it into several scores")


def check_pixels(path: Path, pixels: int, limit: int = MOST_PIXELS) -> None:
    if pixels > limit:
        raise too_many_pixels(path, limit)


def too_many_pixels(path: Path, limit: int = MOST_PIXELS) -> CodaError:
    return file_error(path, f"has an image of more than {limit // 10**6} megapixels, the limit: use 300 dpi")


def fitting_scale(width: float, height: float) -> float:
    return min((PAGE_PIXELS / (width * height)) ** 0.5, LONGEST_SIDE / max(width, height))


def limit_size(grey: np.ndarray) -> np.ndarray:
    height, width = grey.shape
    scale = fitting_scale(width, height)
    size = (max(round(width * scale), 1), max(round(height * scale), 1))
    return cv2.resize(grey, size, interpolation=cv2.INTER_AREA) if scale < 0.9 else grey
