"""From a grey page to ink on clean paper."""

import cv2
import numpy as np

PAPER_SAMPLES = 100  # along the page's longer side; one sample is far wider than any stroke
LEAST_CONTRAST = 60  # grey levels; fainter marks are show-through or dirt, and are not amplified
LEAST_TAIL = 10  # grey levels; a page with less is blank
REACH, FEWEST_EDGES = 3, 60  # pixels; of a sample of every fourth, of which the shortest staff has more
STEEP_EDGE = 0.7  # where the paper, or the table beside it, is suddenly this much darker


def black_on_white(grey: np.ndarray) -> np.ndarray:
    """Print is what differs sharply from its surroundings, so its side of them has the longer tail."""
    sample = np.ascontiguousarray(grey[::5, ::5])
    detail = sample.astype(np.float32) - cv2.medianBlur(sample, 13)
    return 255 - grey if (detail * detail * detail).mean() > LEAST_TAIL**3 else grey


def is_blank(grey: np.ndarray) -> bool:
    """Whether next to nothing stands out from the paper beside it, as staff lines would either way up."""
    samples = (np.ascontiguousarray(each[:, ::4]) for each in (grey, grey.T))
    edges = (abs(each[REACH:].astype(np.int16) - each[:-REACH]) > 2 * LEAST_TAIL for each in samples)
    return all(np.count_nonzero(each) < FEWEST_EDGES for each in edges)


def to_ink(grey: np.ndarray, page_side: int | None = None) -> np.ndarray:
    """uint8 grey page -> uint8 ink: 0 on paper however tinted or unevenly lit, 255 on the darkest print.

    For a part of a page, `page_side` is the longer side of the whole.
    """
    height, width = grey.shape
    step = max(1, (page_side or max(height, width)) // PAPER_SAMPLES // 4)
    paper = cv2.resize(_paper(grey[::step, ::step]), (width, height), interpolation=cv2.INTER_LINEAR)
    ink = cv2.subtract(np.maximum(paper, 1), grey)
    ink = cv2.divide(ink, np.maximum(paper, LEAST_CONTRAST), scale=255)

    sample = ink[::step, ::step]
    grain = float(np.median(sample))
    darkest = max(float(np.percentile(sample, 99.7)), grain + LEAST_CONTRAST)
    levels = (np.arange(256) - grain) * 255 / (darkest - grain)
    return cv2.LUT(ink, levels.clip(0, 255).round().astype(np.uint8))


def _paper(grey: np.ndarray) -> np.ndarray:
    """How bright the page would be with nothing printed on it."""
    paper = cv2.dilate(grey, np.ones((3, 3), np.uint8))
    paper = cv2.blur(cv2.morphologyEx(paper, cv2.MORPH_CLOSE, np.ones((9, 9), np.uint8)), (5, 5))
    # That spills over the edge of a photographed sheet, where the table would then pass for a line of ink.
    tight = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((15, 15), np.uint8))
    tight = cv2.erode(tight, np.ones((3, 3), np.uint8))
    edge = cv2.dilate((tight < STEEP_EDGE * paper).astype(np.uint8), np.ones((5, 5), np.uint8))
    return np.where(edge, tight, paper)
