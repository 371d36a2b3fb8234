"""Printing a part of a page, and scanning or photographing it."""

import cv2
import numpy as np

from coda_runtime.sheet.ink import to_ink
from coda_training.augmentation.wear import smooth_noise

CLEAN, SCANNED = 0.2, 0.45  # shares; the rest is photographed
PAGE_SIDE = 2000  # pixels


def capture(ink: np.ndarray, on_paper: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From clean ink to ink as the runtime would find it. A staff space is about 11 pixels."""
    kind = rng.random()
    if kind < CLEAN:
        return ink
    printed = _print(ink, rng) if rng.random() < 0.8 else ink.astype(np.float32) / 255
    grey = _scan(printed, on_paper, rng) if kind < CLEAN + SCANNED else _photograph(printed, on_paper, rng)
    return to_ink(grey, PAGE_SIDE)


def _print(ink: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Ink that spreads or breaks up, from 0 to 1."""
    if rng.random() < 0.4:  # level lines, or upright ones, are heavier or paler than the rest
        kernel = np.ones((3, 1) if rng.random() < 0.6 else (1, 3), np.uint8)
        other, share = (
            (cv2.dilate(ink, kernel), 0.5)
            if rng.random() < 0.4
            else (cv2.morphologyEx(ink, cv2.MORPH_OPEN, kernel), 0.65)
        )
        share *= rng.uniform(0.4, 1)
        ink = cv2.addWeighted(ink, 1 - share, other, share, 0)
    soft = cv2.GaussianBlur(ink, (0, 0), rng.uniform(0.4, 1)).astype(np.float32) / 255
    soft *= 1 + smooth_noise(ink.shape, (4, 7), rng) * rng.uniform(0, 0.3)
    threshold = smooth_noise(ink.shape, (60, 60), rng) * rng.uniform(0, 0.06) + rng.uniform(0.18, 0.42)
    printed = ((soft - threshold) * rng.uniform(1.2, 6) + 0.45).clip(0, 1)
    if rng.random() < 0.2:  # specks
        printed[smooth_noise(ink.shape, (4, 4), rng) > rng.uniform(1.9, 2.8)] = 1
    if rng.random() < 0.2:  # the other side shows through
        printed = np.maximum(
            printed, np.roll(soft[:, ::-1], rng.integers(len(ink)), 0) * rng.uniform(0, 0.25)
        )
    return printed


def _scan(printed: np.ndarray, on_paper: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    grey = rng.uniform(190, 255) * (1 - printed * rng.uniform(0.5, 1))
    if rng.random() < 0.3:
        grey[~on_paper] = rng.uniform(0, 255)
    return _digitise(grey, rng.uniform(0.5, 1) if rng.random() < 0.4 else 1, rng.uniform(0, 4), rng)


def _photograph(printed: np.ndarray, on_paper: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shape = printed.shape
    grey = 1 - printed * rng.uniform(0.5, 0.95)
    if not on_paper.all():  # a table's grain, or a carpet
        grain = smooth_noise(shape, (int(rng.integers(3, 12)), int(rng.choice([4, 60, 300]))), rng)
        grey = np.where(on_paper, grey, rng.uniform(0.1, 0.8) * (1 + grain * rng.uniform(0, 0.3)))
    grey *= rng.uniform(110, 240) * (1 + 0.08 * smooth_noise(shape, (300, 300), rng))
    if rng.random() < 0.4:  # a shadow, whose edge may be hard
        edge = (smooth_noise(shape, (400, 400), rng) * rng.uniform(2, 60)).clip(0, 1)
        grey *= 1 - edge * rng.uniform(0.2, 0.6)
    if rng.random() < 0.2:  # glare
        grey += (255 - grey) * smooth_noise(shape, (200, 200), rng).clip(0, 1) * rng.uniform(0.3, 0.75)
    if rng.random() < 0.35:  # a shaken camera
        path = np.zeros((7, 7), np.float32)
        for point in (
            3 + np.linspace(-1, 1, rng.integers(2, 6))[:, None] * rng.uniform(-2.4, 2.4, 2)
        ).round():
            path[tuple(point.astype(int))] += 1
        grey = cv2.filter2D(grey, -1, path / path.sum())
    grey = cv2.GaussianBlur(grey, (0, 0), rng.uniform(0.4, 1.5))
    return _digitise(grey, rng.uniform(0.5, 1), rng.uniform(0, 6), rng)


def _digitise(grey: np.ndarray, resolution: float, noise: float, rng: np.random.Generator) -> np.ndarray:
    small = cv2.resize(grey, None, fx=resolution, fy=resolution)
    small = (small + noise * smooth_noise(small.shape, (2, 2), rng)).clip(0, 255).astype(np.uint8)
    if rng.random() < 0.4:
        encoded = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(25, 90))])[1]
        small = np.asarray(cv2.imdecode(encoded, cv2.IMREAD_GRAYSCALE))
    return cv2.resize(small, grey.shape[::-1])
