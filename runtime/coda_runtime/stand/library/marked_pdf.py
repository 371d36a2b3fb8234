"""A score with its pencil marks, as a PDF of pictures."""

import io
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

import pypdfium2
from PIL import Image, ImageColor, ImageDraw, ImageFont

from coda_runtime.errors import CodaError
from coda_runtime.following.score import Score
from coda_runtime.outputs.pictures import page_images
from coda_runtime.sheet.sources.pdf import PDFIUM
from coda_runtime.stand.library.records import LONGEST_TEXT, Mark

PENCIL, STROKE, LETTERS = "#c8372d", 0.002, 0.022  # the last two of the page's width, as in static/shapes.js
LINE, MOST_PIXELS = 2, 10**7  # of a picture of words: its height in letters, and its size
PAGE_WIDTH = 595  # points
FONTS = ("Arial Unicode.ttf", "segoeui.ttf", "DejaVuSans.ttf")  # of macOS, Windows and Linux


def write_marked_pdf(
    path: Path, score: Score, marks: Sequence[Mark], lettering: Mapping[str, Path] | None = None
) -> None:
    """`lettering` has pictures of words, by their text. The browser that drew them has fonts for them."""
    with PDFIUM:
        document = pypdfium2.PdfDocument.new()
    try:
        for number, printed in zip(score.pages, page_images(score, score.pages), strict=True):
            image = _marked(printed, [mark for mark in marks if mark.page == number], lettering or {})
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


def _marked(image: Image.Image, marks: Sequence[Mark], lettering: Mapping[str, Path]) -> Image.Image:
    image = image.convert("RGB") if marks else image
    draw, width = ImageDraw.Draw(image), round(STROKE * image.width)
    for mark in marks:
        points = [(x * image.width, y * image.height) for x, y in mark.points]
        if mark.kind == "words":
            size = round(LETTERS * image.width)
            words = _drawn(lettering[mark.text], size) if mark.text in lettering else _set(mark.text, size)
            words.thumbnail(image.size)
            (x, y), room = points[0], image.width - words.width
            corner = round(min(max(x - words.width / 2, 0), room)), round(y - words.height / 2)
            image.paste(ImageColor.getrgb(PENCIL), corner, words)
        else:
            draw.line(points, PENCIL, width, "curve")
            for end in (points[0], points[-1]):
                draw.circle(end, width / 2, PENCIL)
    return image


def _drawn(picture: Path, size: int) -> Image.Image:
    """A mask, with letters of this size in pixels."""
    try:
        with Image.open(picture, formats=["PNG"]) as drawn:
            if drawn.width * drawn.height > MOST_PIXELS:
                raise ValueError
            width = min(max(round(drawn.width * LINE * size / drawn.height), 1), LONGEST_TEXT * LINE * size)
            return drawn.getchannel("A").resize((width, LINE * size))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise CodaError("a picture of words must be a small PNG with transparency") from error


def _set(text: str, size: int) -> Image.Image:
    """A mask, in a font of this computer."""
    font = _font(size)
    mask = Image.new("L", (round(font.getlength(text)) + 1, LINE * size))
    ImageDraw.Draw(mask).text((mask.width / 2, mask.height / 2), text, 255, font, "mm")
    return mask


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own has few letters beyond the English ones."""
    for name in FONTS:
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)
