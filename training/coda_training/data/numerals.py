"""Batches for the numerals network: stretches of staves, with numbers and time signatures set on them."""

from collections.abc import Iterator, Sequence
from string import ascii_letters
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from coda_runtime.models.lite.strips import OVERSAMPLING, StripFormat
from coda_runtime.sheet.finder.maps import BAND_ABOVE, BAND_BELOW, BAND_SPACE, GLYPH_CELL, GLYPHS
from coda_training.augmentation.lettering import TIME_GLYPHS, Font, Lettering, ink_of
from coda_training.augmentation.wear import wear
from coda_training.data.corpus import Piece
from coda_training.data.lite.staff_examples import StaffExample, staff_examples

FORM = StripFormat(margin=8)
SPACE = 2 * FORM.cell * OVERSAMPLING  # pixels, before a band is shrunk
MIDDLE = (FORM.rows // 2 + 0.5) * SPACE / 2
WIDTH = 16  # staff spaces
ENDINGS = ("1", "1", "2", "2", "3", "4", "12", "12", "13", "24", "123", "1-3", "1-4")
UNLIKE_DIGITS = [letter for letter in ascii_letters if letter not in "CcIlOo"]

Placed = tuple[int, float, float]  # an index of GLYPHS, and the y and x of its centre


class NumeralBatch(NamedTuple):
    ink: Tensor  # [band, 1, y, x]
    targets: Tensor  # [band, glyph, row, column]


def plain_staves(piece: Piece) -> Iterator[StaffExample]:
    """Those of which no numeral is likely to be printed, since the truth does not list numerals."""
    lengths = np.diff(piece.bar_beat).round(3)
    changes = np.flatnonzero(np.diff(lengths, prepend=-1))
    with_metre = {*piece.bar_system[changes], *piece.bar_system[changes[1:] - 1]}
    for staff in staff_examples(piece, FORM):
        if staff.system not in with_metre and staff.shape[1] > WIDTH * SPACE:
            yield staff


def numeral_batch(
    staves: Sequence[StaffExample], lettering: Lettering, rng: np.random.Generator
) -> NumeralBatch:
    ink, targets = (np.stack(part) for part in zip(*(_band(s, lettering, rng) for s in staves), strict=True))
    return NumeralBatch(torch.from_numpy(ink[:, None]), torch.from_numpy(targets))


def _band(
    staff: StaffExample, lettering: Lettering, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    whole, at_start = staff.strip(), staff.staff > 0 and rng.random() < 0.6  # the top staff has a bar number
    left = (
        0
        if at_start
        else rng.integers(min(10 * SPACE, whole.shape[1] - WIDTH * SPACE), whole.shape[1] - WIDTH * SPACE + 1)
    )
    strip, placed = whole[:, left : left + WIDTH * SPACE].copy(), list[Placed]()
    if rng.random() < 0.55:
        x = rng.uniform(9.5 if at_start else 2.5, WIDTH - 2.5) * SPACE
        reach = round(rng.uniform(1.5, 2.4) * SPACE)
        strip[:, round(x) - reach : round(x) + reach] = np.quantile(whole[:, ::29], 0.3, axis=1)[:, None]
        placed += _time_signature(strip, x, lettering, rng)
    if rng.random() < 0.25:
        placed += _ending(strip, lettering, rng)
    for x in np.arange(rng.uniform(2.5, 4.5), WIDTH - 2, 5) * SPACE:
        height = rng.uniform(1.05, 2.2) * SPACE
        y = MIDDLE - 2 * SPACE - height / 2 - rng.uniform(0.3, 3.2) * SPACE
        font = _font(lettering, 0.6 if height > 1.7 * SPACE else 0, rng)
        text = str(rng.integers(10 ** rng.choice([1, 2, 2, 3 if height < 1.6 * SPACE else 2])))
        if not font[1] and rng.random() < 0.25:
            text = "".join(rng.choice(UNLIKE_DIGITS, 3))
        placed += _set(strip, text, font, height, (y, x), rng, needs_room=True)

    top, rows = MIDDLE - BAND_ABOVE * SPACE + rng.normal(0, 1), BAND_ABOVE + BAND_BELOW
    band = wear(strip, FORM, rng, annotate=False)[round(top) :][: rows * SPACE]
    band = cv2.resize(band, (WIDTH * BAND_SPACE, rows * BAND_SPACE), interpolation=cv2.INTER_AREA)
    targets = np.zeros((len(GLYPHS), *np.floor_divide(band.shape, GLYPH_CELL)), np.float32)
    ys, xs = (np.arange(count) + 0.5 for count in targets.shape[1:])
    for glyph, *centre in placed:
        y, x = np.subtract(centre, (round(top), 0)) * BAND_SPACE / SPACE / GLYPH_CELL
        peak = (1.5 - abs(ys - y)).clip(0, 1)[:, None] * (1.5 - abs(xs - x)).clip(0, 1)
        np.maximum(targets[glyph], peak, out=targets[glyph])
    return band / np.float32(255), targets


def _font(lettering: Lettering, music_share: float, rng: np.random.Generator) -> tuple[Font, bool]:
    """And whether it is a music font."""
    is_music = rng.random() < music_share
    return (lettering.music_font if is_music else lettering.text_font)(4 * SPACE, rng), is_music


def _time_signature(
    strip: np.ndarray, x: float, lettering: Lettering, rng: np.random.Generator
) -> list[Placed]:
    height = rng.uniform(1.85, 2.15) * SPACE
    if rng.random() < 0.3:
        return _set(strip, rng.choice(list(GLYPHS[10:])), _font(lettering, 1, rng), height, (MIDDLE, x), rng)
    font, upper = _font(lettering, 0.8, rng), rng.choice([2, 3, 3, 4, 4, 5, 6, 6, 7, 9, 12, 12])
    numbers = {-1: upper, 1: rng.choice([2, 4, 4, 4, 8, 8, 16])}
    return [
        p
        for side, n in numbers.items()
        for p in _set(strip, str(n), font, height, (MIDDLE + side * SPACE, x), rng)
    ]


def _ending(strip: np.ndarray, lettering: Lettering, rng: np.random.Generator) -> list[Placed]:
    """A bracket with its numbers, each followed by a stop, and some by a dash."""
    font, height, pen = _font(lettering, 0.4, rng), rng.uniform(0.95, 1.6) * SPACE, rng.integers(1, 4)
    left, y = rng.uniform(1, WIDTH - 8) * SPACE, MIDDLE - rng.uniform(3.3, 5.3) * SPACE
    top, foot = y - height / 2 - rng.uniform(0.2, 0.6) * SPACE, y + height / 2
    strip[round(top) : round(foot), round(left) :] = 0
    corners = [(left, foot + rng.uniform(0, 0.5) * SPACE), (left, top), (WIDTH * SPACE, top)]
    cv2.polylines(strip, [np.round(corners).astype(np.int32)], False, 255, int(pen))
    x, step, placed = left + rng.uniform(0.8, 1.6) * SPACE, rng.uniform(1.05, 1.6) * height, list[Placed]()
    for letter in rng.choice(ENDINGS):
        if letter == "-":
            cv2.line(strip, (round(x - 0.3 * height), round(y)), (round(x + 0.1 * height), round(y)), 255, 2)
        else:
            placed += _set(strip, letter, font, height, (y, x), rng)
            cv2.circle(strip, (round(x + 0.52 * height), round(foot - 2)), round(0.12 * height), 255, -1)
        x += step * (0.6 if letter == "-" else 1)
    return placed


def _set(
    strip: np.ndarray,
    text: str,
    font: tuple[Font, bool],
    height: float,
    centre: tuple[float, float],
    rng: np.random.Generator,
    needs_room: bool = False,
) -> list[Placed]:
    """`height` is that of a digit."""

    def drawn(letter: str) -> np.ndarray:
        ink = ink_of(chr(TIME_GLYPHS + GLYPHS.index(letter)) if font[1] else letter, font[0])
        left, top, width, tall = cv2.boundingRect(ink)
        return ink[top : top + tall, left : left + width]

    scale, stretch, gap = (
        height / len(drawn("8")),
        rng.uniform(0.85, 1.15),
        round(rng.uniform(0.03, 0.22) * height),
    )
    letters = [
        cv2.resize(drawn(each), None, fx=scale * stretch, fy=scale, interpolation=cv2.INTER_AREA)
        for each in text
    ]
    widths, (y, x) = np.array([letter.shape[1] + gap for letter in letters]), centre
    lefts = round(x - widths.sum() / 2) + widths.cumsum() - widths
    rooms = [
        strip[max(round(y - len(e) / 2), 0) :, max(left, 0) :][: len(e), : e.shape[1]]
        for e, left in zip(letters, lefts, strict=True)
    ]
    if lefts[0] < 0 or any(
        room.shape != letter.shape or (needs_room and room.mean() > 12)
        for room, letter in zip(rooms, letters, strict=True)
    ):
        return []
    for room, letter in zip(rooms, letters, strict=True):
        np.maximum(room, letter, out=room)
    middles = lefts + (widths - gap) / 2
    return [
        (GLYPHS.index(each), y, middle) for each, middle in zip(text, middles, strict=True) if each in GLYPHS
    ]
