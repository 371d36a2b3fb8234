"""How well a track follows a take. Each measure is a list of verdicts, of which the figure is the mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coda_runtime import Position
from coda_runtime.position import Estimate
from coda_runtime.sheet.finder.runs import runs_of
from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.takes import AFTER_JUMP, FRAMES_PER_SECOND, OTHER_MUSIC, UNJUDGED, Take

ONSET_LIMITS = (0.05, 0.1, 0.5, 1, 5)  # seconds
UNPLACED_ERROR = 100.0  # seconds: the paper's, in a system with fewer than two onsets
CONFIDENT = 0.9
CALIBRATION_BINS = 10
STRAY_BARS, STRAY_SECONDS = 2, 3
LOST_WITHIN = 5  # seconds

Verdicts = dict[str, np.ndarray]


@dataclass(frozen=True)
class Placed:
    """A track among the true systems and bars, frame by frame."""

    places: np.ndarray
    bars: np.ndarray
    confidence: np.ndarray
    states: np.ndarray

    @classmethod
    def of(cls, track: Sequence[Position | Estimate], pages: PageTruth) -> "Placed":
        page, x, y, confidence = np.array([(p.page, p.x, p.y, p.confidence) for p in track]).T
        places = pages.locate(page, x, y)
        return cls(places, pages.bar_at(places), confidence, np.array([p.state for p in track]))


def frame_measures(take: Take, track: Placed) -> Verdicts:
    """What lies beyond the last complete frame is left out."""
    judged = np.flatnonzero(take.bars[: len(track.bars)] >= 0)
    true_bars, confidence = take.bars[judged], track.confidence[judged]
    distance = take.distance(track.bars)[judged]
    bins = (confidence * CALIBRATION_BINS).astype(int).clip(max=CALIBRATION_BINS - 1)
    excess = np.bincount(bins, confidence - (distance == 0))
    return {
        "bar": distance == 0,
        "bar_within_1": distance <= 1,
        "system": track.places[judged] // 1 == take.pages.bar_system[true_bars],
        "confident": confidence > CONFIDENT,
        "confident_within_1": distance[confidence > CONFIDENT] <= 1,
        "calibration_error": abs(excess)[bins] / np.bincount(bins)[bins],
    }


def trust_measures(take: Take, track: Placed) -> Verdicts:
    """These are pooled. In other music, every bar is wrong."""
    true_bars = take.bars[: len(track.bars)]
    frames, judged = len(true_bars), true_bars != UNJUDGED
    distance = take.distance(track.bars)
    confident = track.confidence[:frames] >= CONFIDENT
    verdicts = {"trusted": distance[judged & confident] <= 1}
    if (other := true_bars == OTHER_MUSIC).any():
        states = track.states[:frames][other]
        return verdicts | {
            "lost_in_5s": (states[: round(LOST_WITHIN * FRAMES_PER_SECOND)] == "lost").any(keepdims=True),
            "tracking": states == "tracking",
            "tracking_and_sure": (states == "tracking") & confident[other],
        }
    rate = np.zeros(frames)
    for start, end in runs_of(judged & (distance > STRAY_BARS)):
        rate[start] = 3600 * FRAMES_PER_SECOND * (end - start >= round(STRAY_SECONDS * FRAMES_PER_SECOND))
    return verdicts | {"strays_an_hour": rate[judged]}


def onset_measures(take: Take, track: Placed) -> Verdicts:
    """Ours, and under "paper" those of the paper's Table 1."""
    if not len(take.onsets):
        return {}
    throughout, verdicts = take.bars_throughout(len(track.bars)), Verdicts()
    for prefix, errors in (("", onset_errors(take, track)), ("paper_", paper_onset_errors(take, track))):
        verdicts |= {f"{prefix}onsets_within_{limit}s": errors <= limit for limit in ONSET_LIMITS}
    return verdicts | {
        "paper_bar": track.bars == throughout,
        "paper_system": track.places // 1 == take.pages.bar_system[throughout],
    }


def onset_errors(take: Take, track: Placed) -> np.ndarray:
    """Seconds between each onset and the time at which the place predicted in its frame is played."""
    along = np.sort(take.onsets, order=["place", "frame"])
    frames = take.onsets["frame"][take.onsets["frame"] < len(track.places)]
    played = np.interp(track.places[frames], along["place"], along["frame"])
    return np.where(track.places[frames] < 0, np.inf, abs(played - frames) / FRAMES_PER_SECOND)


def paper_onset_errors(take: Take, track: Placed) -> np.ndarray:
    """As `onset_errors`, but interpolated within the predicted system alone."""
    along = take.onsets[np.unique(take.onsets["place"], return_index=True)[1]]

    def error(frame: int) -> float:
        own = along[along["place"] // 1 == track.places[frame] // 1]
        if len(own) < 2:
            return UNPLACED_ERROR
        return abs(np.interp(track.places[frame], own["place"], own["frame"]) - frame) / FRAMES_PER_SECOND

    return np.array([error(frame) for frame in take.onsets["frame"] if frame < len(track.places)])


def jump_measures(take: Take, track: Placed, bar_starts: np.ndarray) -> Verdicts:
    """Found, held, and the paper's Table 2. `bar_starts` are seconds in the piece as it is printed."""
    waits, held, near = [], [], [np.zeros(0, bool)]
    for jump in take.jumps:
        frames = np.arange(jump, min(jump + AFTER_JUMP, len(take.bars), len(track.bars)))
        if not len(frames := frames[take.bars[frames] != UNJUDGED]):
            continue
        true_bars, bars = take.bars[frames], track.bars[frames]
        right = track.places[frames] // 1 == take.pages.bar_system[true_bars]
        waits.append(frames[right][0] - jump if right.any() else np.inf)
        held.append(right.mean())
        near.append((bars >= 0) & (abs(bar_starts[bars.clip(min=0)] - bar_starts[true_bars]) <= 1))
    wait = np.array(waits)  # frames
    return {
        "found": wait < round(FRAMES_PER_SECOND),
        "found_in_2s": wait < round(2 * FRAMES_PER_SECOND),
        "held": np.array(held),
        "held_at_best": take.held_at_best,
        "latency_s": wait[np.isfinite(wait)] / FRAMES_PER_SECOND,
        "post_jump_within_1s": np.concatenate(near),
    }
