"""Upright lines in the ink. They are exact where they are clear, and so settle what the network doubts."""

from collections.abc import Sequence

import cv2
import numpy as np

from coda_runtime.sheet.finder.scale import FAINT_INK
from coda_runtime.sheet.layout import Staff
from coda_runtime.sheet.straightening import straighten

ROWS, STEPS = 40, 10  # samples: down a line; in a staff space
BEFORE, SPACES = (3.2, 1.2), np.arange(-1.5, 2)  # in staff spaces: from a line, and from the middle
THICK = 4  # samples
SLACK = np.ones((1, 5), np.uint8)  # a line may lean or waver by a fifth of a space


def coverage(ink: np.ndarray, system: Sequence[Staff], x: float, upper: Staff, lower: Staff) -> float:
    """How much of a line near `x` is there: across a staff if the two are one, or else between them."""
    space = upper.height / 4 * ink.shape[0] / ink.shape[1]
    near = x + np.arange(-STEPS, STEPS + 1) * space / STEPS
    # The system's ends give it its lean.
    xs = np.r_[min(staff.left for staff in system), near, max(staff.right for staff in system)]
    ys = np.linspace(upper.middle_at(xs) + upper.height / 2, lower.middle_at(xs) - lower.height / 2, ROWS)
    patch = straighten(ink, system, xs, ys)[:, 1:-1]
    return float((cv2.dilate(patch, SLACK) > FAINT_INK).mean(axis=0).max())


def is_bare_before(ink: np.ndarray, system: Sequence[Staff], x: float) -> bool:
    """Whether there is nothing between the lines, as after a long note and not after a key."""
    xs = x - np.linspace(*BEFORE, 2 * STEPS) * system[0].height / 4 * ink.shape[0] / ink.shape[1]
    ys = np.concatenate([staff.middle_at(xs) + SPACES[:, None] * staff.height / 4 for staff in system])
    return bool((straighten(ink, system, xs, ys) > 2 * FAINT_INK).mean() < 0.01)


def ends_thick(ink: np.ndarray, system: Sequence[Staff]) -> bool:
    """Whether its last bar line has a thick stroke."""
    space, right = system[0].height / 4 * ink.shape[0] / ink.shape[1], max(staff.right for staff in system)
    xs = np.r_[system[0].left, right + np.arange(-STEPS, STEPS // 2) * space / STEPS]
    ys = np.concatenate([staff.middle_at(xs) + SPACES[:, None] * staff.height / 4 for staff in system])
    darkness = straighten(ink, system, xs, ys)[:, 1:] / 255
    strokes = cv2.blur(darkness, (THICK, 1), borderType=cv2.BORDER_CONSTANT).max(axis=1)
    return bool(np.median(strokes) > 0.8)
