"""Printing a staff badly and scanning it. Strips are oversampled, uint8, 0 on paper."""

import cv2
import numpy as np

from coda_runtime.models.lite.strips import OVERSAMPLING, StripFormat

CLEAN_SHARE = 0.2
LEDGER_SPACING = (0.97, 1.13)  # in staff spaces
WORDS = ("cresc.", "dim.", "rit.", "dolce", "legato", "Ped.", "poco a poco", "sf", "pp", "a tempo", "*")
FONTS = (cv2.FONT_HERSHEY_COMPLEX, cv2.FONT_HERSHEY_TRIPLEX, cv2.FONT_HERSHEY_DUPLEX)


def wear(
    strip: np.ndarray,
    strip_format: StripFormat,
    rng: np.random.Generator,
    annotate: bool = True,
    five_lines: bool = True,
) -> np.ndarray:
    """Change how the strip looks. Every head keeps its label."""
    if rng.random() < CLEAN_SHARE:
        return strip
    cell = strip_format.cell * OVERSAMPLING
    middle = (strip_format.rows // 2 + 0.5) * cell - 0.5
    if annotate and five_lines:
        strip = _annotate(strip.copy(), middle, cell, rng)
    if five_lines and rng.random() < 0.4:
        strip = _thicken_staff_lines(strip, middle, cell, rng)
    elif five_lines and rng.random() < 0.25:
        strip = _fade_staff_lines(strip, middle, cell, rng)
    if rng.random() < 0.15:
        strip = _soil(strip, cell, rng)
    if rng.random() < 0.25:  # heavier stems, or heavier beams and ledger lines
        kernel = np.ones((1, 3) if rng.random() < 0.6 else (3, 1), np.uint8)
        strip = cv2.addWeighted(strip, 0.4, cv2.dilate(strip, kernel), 0.6, 0)
    return _print_and_scan(_warp(strip, middle, cell, five_lines, rng), rng)


def smooth_noise(shape: tuple[int, ...], grain: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    coarse = rng.standard_normal((shape[0] // grain[0] + 2, shape[1] // grain[1] + 2), np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_LINEAR)


def _annotate(strip: np.ndarray, middle: float, cell: int, rng: np.random.Generator) -> np.ndarray:
    """Add an editor's fingerings, words and slurs."""
    width = strip.shape[1]
    for _ in range(rng.integers(16) * rng.integers(2)):
        text = str(rng.integers(1, 6)) if rng.random() < 0.8 else str(rng.choice(WORDS))
        place = (
            int(rng.integers(width)),
            int(middle + rng.choice([-1, 1]) * rng.uniform(6, 15) * cell + cell),
        )
        font = int(rng.choice(FONTS)) | (cv2.FONT_ITALIC if len(text) > 1 else 0)
        cv2.putText(
            strip,
            text,
            place,
            font,
            cell * rng.uniform(0.08, 0.13),
            255,
            int(rng.integers(1, 3)),
            cv2.LINE_AA,
        )
    for _ in range(rng.integers(4)):
        centre = (int(rng.integers(width)), int(middle + rng.uniform(-9, 9) * cell))
        axes = (int(rng.uniform(12, 50) * cell), int(rng.uniform(3, 7) * cell))
        start = int(rng.choice([20, 200]))
        cv2.ellipse(strip, centre, axes, rng.normal(0, 5), start, start + 140, 255, 2, cv2.LINE_AA)
    return strip


def _thicken_staff_lines(strip: np.ndarray, middle: float, cell: int, rng: np.random.Generator) -> np.ndarray:
    distance = _line_distance(len(strip), middle, cell)
    lines = (rng.uniform(0.1, 0.28) * cell + 0.5 - distance).clip(0, 1)
    on_staff = strip[distance < 1].mean(axis=0) > 40
    return np.maximum(strip, (255 * lines).astype(np.uint8)[:, None] * on_staff)


def _fade_staff_lines(strip: np.ndarray, middle: float, cell: int, rng: np.random.Generator) -> np.ndarray:
    """A worn plate, or a scanner's threshold, loses stretches of the thinnest lines."""
    thick = cv2.morphologyEx(strip, cv2.MORPH_OPEN, np.ones((cell - 1 | 1, 1), np.uint8))
    on_line = _line_distance(len(strip), middle, cell)[:, None] < cell / 3
    left = (rng.uniform(0.4, 0.9) + 0.3 * smooth_noise(strip.shape, (cell, 8 * cell), rng)).clip(0, 1)
    return np.where(on_line, np.maximum(thick, (strip * left).astype(np.uint8)), strip)


def _soil(strip: np.ndarray, cell: int, rng: np.random.Generator) -> np.ndarray:
    """Specks, and the other side of the sheet showing through."""
    specks = smooth_noise(strip.shape, (cell // 2, cell // 2), rng) > rng.uniform(2.2, 3)
    reverse = np.roll(strip[:, ::-1], rng.integers(len(strip)), axis=0) * rng.uniform(0, 0.18)
    return np.maximum(np.maximum(strip, reverse.astype(np.uint8)), specks * np.uint8(255))


def _line_distance(height: int, middle: float, cell: int) -> np.ndarray:
    """[y]: pixels to the nearest staff line."""
    return abs(np.arange(height)[:, None] - middle - 2 * cell * np.arange(-2, 3)).min(axis=1)


def _warp(
    strip: np.ndarray, middle: float, cell: int, has_ledgers: bool, rng: np.random.Generator
) -> np.ndarray:
    """An imperfectly found staff, symbols of slightly other shapes, and ledger lines that were ruled by hand.

    Those are often further apart than the staff's lines, so they have to be counted and not measured.
    """
    height, width = strip.shape
    ys = np.arange(height, dtype=np.float32)[:, None] - np.float32(middle)
    ledger_spacing = rng.uniform(*LEDGER_SPACING) if has_ledgers and rng.random() < 0.7 else 1
    ys -= (ys - ys.clip(-4 * cell, 4 * cell)) * (1 - 1 / ledger_spacing)
    drift = smooth_noise((1, width), (1, 30 * cell), rng) * (0.12 * cell)
    wobble = rng.uniform(0, 0.13) * cell
    map_y = (
        ys * rng.normal(1, 0.01)
        + middle
        + drift
        + smooth_noise(strip.shape, (2 * cell, 2 * cell), rng) * (wobble / 2)
    )
    map_x = np.arange(width, dtype=np.float32) + ys * rng.normal(0, 0.012)
    map_x += smooth_noise(strip.shape, (3 * cell, 2 * cell), rng) * wobble
    return cv2.remap(strip, map_x, map_y, cv2.INTER_LINEAR)


def _print_and_scan(strip: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Ink that spreads or breaks up, then a scanner that may be soft, grey or coarse."""
    ink = cv2.GaussianBlur(strip, (0, 0), rng.uniform(0.4, 1.4)).astype(np.float32) / 255
    ink += smooth_noise(ink.shape, (3, 3), rng) * rng.uniform(0, 0.1)
    threshold = smooth_noise(ink.shape, (60, 60), rng) * rng.uniform(0, 0.05) + rng.uniform(0.17, 0.46)
    ink = ((ink - threshold) * rng.uniform(1.1, 5) + 0.45).clip(0, 1)
    if rng.random() < 0.3:
        ink = cv2.GaussianBlur(ink, (0, 0), rng.uniform(0.5, 1.3))
    return (ink * (255 * rng.uniform(0.75, 1))).astype(np.uint8)
