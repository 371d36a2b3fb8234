"""Which files of a folder are a score's pages, and in what order."""

import re
from pathlib import Path

from coda_runtime.errors import blaming, file_error

IMAGE_SUFFIXES = {
    ".avif",
    ".bmp",
    ".gif",
    ".heic",
    ".heif",
    ".jpeg",
    ".jpg",
    ".png",
    ".tif",
    ".tiff",
    ".webp",
}
# How JPEG, PNG, TIFF, WebP and HEIC begin.
IMAGE_START = re.compile(rb"\xff\xd8\xff|\x89PNG|II\*\0|MM\0\*|RIFF....WEBP|....ftyp(hei.|mif1)", re.DOTALL)


def image_files(folder: Path) -> list[Path]:
    """A folder's visible images, or if it has none its PDFs, in natural order: page 2 before page 10."""
    with blaming(folder, "read"):
        visible = [file for file in folder.iterdir() if file.name[0] != "." and not file.is_dir()]
    images = {file for file in visible if file.suffix.lower() in IMAGE_SUFFIXES}
    # An image under any other name is a page too, unless it is the backup or the raw file of one.
    names = {name for image in images for name in (image.stem, image.name)}
    images |= {file for file in set(visible) - images if file.stem not in names and _is_image(file)}
    files = images or {file for file in visible if file.suffix.lower() == ".pdf"}
    if not files:
        raise file_error(folder, "the folder holds no images or PDFs: give the folder that the pages are in")
    return sorted(files, key=lambda file: (_natural(file.stem), _natural(file.suffix), file.name))


def _is_image(file: Path) -> bool:
    try:
        if not file.is_file():
            return False
        with file.open("rb") as stream:
            return IMAGE_START.match(stream.read(12)) is not None
    except OSError:  # then nothing says that it is a page
        return False


def _natural(name: str) -> list[str | int]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name.casefold())]
