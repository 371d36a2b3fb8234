"""A score with its pencil marks, as a PDF of pictures."""

import io
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

import pypdfium2
from PIL import Image, ImageDraw, ImageFont

from coda_runtime.following.score import Score
from coda_runtime.outputs.pictures import page_images
from coda_runtime.sheet.sources.pdf import PDFIUM
from coda_runtime.stand.library.records import Mark

PENCIL, STROKE, LETTERS = "#c8372d", 0.002, 0.022  # the last two of the page's width, as in static/marks.js
PAGE_WIDTH = 595  # points
FONTS = ("Arial Unicode.ttf", "segoeui.ttf", "DejaVuSans.ttf")  # of macOS, Windows and Linux


def write_marked_pdf(path: Path, score: Score, marks: Sequence[Mark]) -> None:
    with PDFIUM:
        document = pypdfium2.PdfDocument.new()
    try:
        for number, printed in zip(score.pages, page_images(score, score.pages), strict=True):
            image = _marked(printed, [mark for mark in marks if mark.page == number])
            image.save(jpeg := io.BytesIO(), "JPEG", quality=70)
            size = PAGE_WIDTH, PAGE_WIDTH * image.height / image.width
            with PDFIUM, closing(document.new_page(*size)) as page:
                picture = pypdfium2.PdfImage.new(document)
                picture.load_jpeg(io.BytesIO(jpeg.getvalue()), inline=True)
                picture.set_matrix(pypdfium2.PdfMatrix().scale(*size))
                page.insert_obj(picture)
                page.gen_content()
        with PDFIUM:
            document.save(path)
    finally:
        with PDFIUM:
            document.close()


def _marked(image: Image.Image, marks: Sequence[Mark]) -> Image.Image:
    image = image.convert("RGB") if marks else image
    draw, width = ImageDraw.Draw(image), round(STROKE * image.width)
    for mark in marks:
        points = [(x * image.width, y * image.height) for x, y in mark.points]
        if mark.kind == "words":
            draw.text(points[0], mark.text, PENCIL, _font(round(LETTERS * image.width)), "mm")
        else:
            draw.line(points, PENCIL, width, "curve")
            for end in (points[0], points[-1]):
                draw.circle(end, width / 2, PENCIL)
    return image


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own has few letters beyond the English ones."""
    for name in FONTS:
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)
