"""Page images: whatever Pillow reads, and the HEIC of phones."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageOps

from coda_runtime.errors import file_error
from coda_runtime.sheet.sources.sizes import (
    MOST_PAGES,
    NOT_A_SCORE,
    Page,
    check_page_count,
    check_pixels,
    fitting_scale,
    limit_size,
    too_many_pixels,
)

# Pillow's decoders have no narrower base class. The last is libheif's.
DAMAGE = (OSError, ValueError, SyntaxError, EOFError, TypeError, LookupError, struct.error, RuntimeError)


@contextmanager
def open_image(path: Path, head: bytes) -> Iterator[list[Page]]:
    if head[4:8] == b"ftyp":
        import pillow_heif  # slow to import

        pillow_heif.register_heif_opener()
    with _decoding(path):
        image = Image.open(path)
    with image:
        # The further frames of other formats are previews or animation, not pages.
        frames = range(_count_frames(path, image)) if image.format == "TIFF" else [image.tell()]
        yield [partial(_read, path, image, frame) for frame in frames]


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"PIL\.")  # about size, which we check, and about tags
            yield
    except Image.UnidentifiedImageError as error:
        raise file_error(path, NOT_A_SCORE) from error
    except Image.DecompressionBombError as error:
        raise too_many_pixels(path) from error
    except MemoryError as error:
        raise file_error(
            path, "the image is damaged, or too large for the memory: export it again"
        ) from error
    except DAMAGE as error:
        cause = f"the image cannot be read ({str(error).strip()}): copy or export it again"
        raise file_error(path, cause) from error


def _count_frames(path: Path, image: Image.Image) -> int:
    """`n_frames` would go through any number of them."""
    with _decoding(path):
        for count in range(1, MOST_PAGES + 2):
            try:
                image.seek(count)
            except EOFError:
                break
    check_page_count(path, count)
    return count


def _read(
    path: Path, image: Image.Image, frame: int, side: int | None = None, annotations: bool = False
) -> np.ndarray:
    with _decoding(path):
        image.seek(frame)
        check_pixels(path, image.width * image.height)
        scale = 2 * fitting_scale(*image.size)
        image.draft(None, (int(image.width * scale) + 1, int(image.height * scale) + 1))  # for a huge JPEG
        ImageOps.exif_transpose(image, in_place=True)
        return limit_size(_to_grey(image))


def _to_grey(image: Image.Image) -> np.ndarray:
    if image.mode == "F":
        values = np.nan_to_num(np.asarray(image), nan=1)
        return (values * (255 / max(values.max(), 1))).clip(0, 255).astype(np.uint8)
    if image.mode.startswith("I"):  # which Pillow would clip and not scale. Some scanners fill only 12 bits.
        values = np.asarray(image)
        grey = (values >> max(int(values.max()).bit_length() - 8, 0)).astype(np.uint8)
        white_is_zero = image.getexif().get(ExifTags.Base.PhotometricInterpretation) == 0
        return ~grey if white_is_zero else grey
    if image.mode == "LAB":
        return np.asarray(image.getchannel("L"))
    if image.has_transparency_data:
        image = image if image.mode in ("LA", "RGBA") else image.convert("RGBA")
        paper = Image.new("L", image.size, 255)
        paper.paste(image.convert("L"), mask=image.getchannel("A"))
        return np.asarray(paper)
    return np.asarray(image.convert("L"))
