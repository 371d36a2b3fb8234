"""Words and signs to put on a page: those that direct a jump, and the many that do not."""

import base64
import io
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

FONTS = Path("/usr/share/fonts")  # where Debian puts them
MUSIC_FONTS = ("Bravura", "Gootville", "Leipzig", "Leland", "Petaluma")  # Verovio's
GLYPHS = {"segno": "\ue047", "coda": "\ue048"}
TIME_GLYPHS = 0xE080  # SMuFL's digits of time signatures begin here, and its two Cs follow
WORDS = {
    "coda": ("Coda", "CODA", "Coda."),
    "to_coda": ("To Coda", "to Coda", "To coda", "al Coda"),
    "fine": ("Fine", "Fine", "Fine.", "FINE", "fine", "(Fine)"),
    "da_capo": (
        "D.C.",
        "D. C.",
        "Da Capo",
        "D.C. al Fine",
        "D.C. al Coda",
        "Da capo al Fine",
        "Menuetto D.C.",
    ),
    "dal_segno": ("D.S.", "D. S.", "Dal Segno", "D.S. al Fine", "D.S. al Coda", "Dal segno al fine"),
}
OTHER_WORDS = """
    cresc. dim. rit. dolce Ped. poco_a_poco a_tempo Allegro Andante Trio Finale Dm D7 C G7 Cmaj7 F#m
    Dsus Fm Cor. con_brio espress. Tempo_I sempre legato 1 2 3 4 5 12 27 8va L.H. m.d. pizz. arco
    Solo Vivace fing. Time line shine Come Copyright Chorus Refrain Do_-_mi_-_ne and_the Piano II sf
    ten. Cello rall. D A
"""
# Debian's fonts-urw-base35 and fonts-freefont-ttf.
TEXT_FONTS = ("*/urw-base35/[CPUZ]*.otf", "*/urw-base35/Nimbus[RS]*.otf", "*/freefont/FreeSerif*.ttf")

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


@dataclass(frozen=True)
class Lettering:
    """`text_fonts` are patterns in FONTS. Without any, Pillow's own is used."""

    text_fonts: tuple[str, ...]

    def draw(self, mark: str | None, space: float, rng: np.random.Generator) -> np.ndarray:
        """The ink of a mark, or for None of other words, beside staves of this space."""
        if mark in GLYPHS and (mark not in WORDS or rng.random() < 0.7):
            return ink_of(GLYPHS[mark], self.music_font(space * rng.uniform(2.8, 4.6), rng))
        text = rng.choice(WORDS[mark]) if mark else _other_words(rng)
        return ink_of(text, self.text_font(space * rng.uniform(1.9, 2.9), rng))

    def music_font(self, size: float, rng: np.random.Generator) -> Font:
        return _font(str(rng.choice(MUSIC_FONTS)), round(size))

    def text_font(self, size: float, rng: np.random.Generator) -> Font:
        choices = _font_files(self.text_fonts)
        return _font(choices[rng.integers(len(choices))], round(size))


def ink_of(text: str, font: Font) -> np.ndarray:
    left, top, right, bottom = map(int, font.getbbox(text))
    image = Image.new("L", (right - left + 1, bottom - top + 1))
    ImageDraw.Draw(image).text((-left, -top), text, 255, font)
    return np.asarray(image)


def _other_words(rng: np.random.Generator) -> str:
    return " ".join(rng.choice(OTHER_WORDS.split(), rng.integers(1, 4))).replace("_", " ")


@cache
def _font_files(patterns: tuple[str, ...]) -> list[Path | None]:
    return [path for pattern in patterns for path in sorted(FONTS.glob(pattern))] or [None]


@cache
def _font(font: str | Path | None, size: int) -> Font:
    if isinstance(font, str):  # Verovio keeps each in a style sheet
        (encoded,) = re.findall(r"base64,([^)]*)", (files("verovio") / "data" / f"{font}.css").read_text())
        return ImageFont.truetype(io.BytesIO(base64.b64decode(encoded)), size)
    return ImageFont.truetype(font, size) if font else ImageFont.load_default(size)
