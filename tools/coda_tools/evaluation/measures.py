"""How well a track follows a take."""

from collections.abc import Sequence

import numpy as np

from coda_runtime import Position
from coda_tools.evaluation.takes import FRAMES_PER_SECOND, Take

ONSET_LIMITS = (0.05, 0.1, 0.5, 1, 5)  # seconds


def measure(take: Take, track: Sequence[Position]) -> dict[str, float]:
    """Shares of frames and of onsets. What lies beyond the last complete frame is left out."""
    page, x, y = np.array([(position.page, position.x, position.y) for position in track]).T
    places = take.pages.locate(page, x, y)
    judged = np.flatnonzero(take.bars[: len(track)] >= 0)
    true_bars, bars = take.bars[judged], take.pages.bar_at(places[judged])
    shares = {
        "bar": bars == true_bars,
        "bar_within_1": abs(bars - true_bars) <= 1,
        "system": np.floor(places[judged]) == take.pages.bar_system[true_bars],
    }
    if len(take.onset_frames):
        errors = onset_errors(take, places)
        shares |= {f"onsets_within_{limit}s": errors <= limit for limit in ONSET_LIMITS}
    return {name: float(hits.mean()) for name, hits in shares.items()}


def onset_errors(take: Take, places: np.ndarray) -> np.ndarray:
    """Seconds between each onset and the time at which the place predicted in its frame is played."""
    order = np.argsort(take.onset_places, kind="stable")
    frames = take.onset_frames[take.onset_frames < len(places)]
    played = np.interp(places[frames], take.onset_places[order], take.onset_frames[order])
    return np.where(places[frames] < 0, np.inf, abs(played - frames) / FRAMES_PER_SECOND)
