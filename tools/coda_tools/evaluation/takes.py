"""A take: a score, a recording, and where on the page each frame of the recording is."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from coda_runtime.following.stream import AnyTake
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.sheet.layout import System
from coda_tools.evaluation.page_truth import PageTruth

RATE, HOP, FRAMES_PER_SECOND = FrontEnd().rate, FrontEnd().hop, FrontEnd().frames_per_second
ONSET = np.dtype([("frame", int), ("bar", int), ("place", float)])
BEAT = np.dtype([("time", float), ("bar", int), ("beat", float)])  # quarter notes since the bar's start
UNJUDGED, OTHER_MUSIC = -1, -1000  # in place of a true bar
AFTER_JUMP = 100  # frames that are looked at


@dataclass(frozen=True)
class Take:
    score: Path
    audio: Path | bytes | np.ndarray  # a file; a MIDI file's content; or mono samples at RATE
    pages: PageTruth
    bars: np.ndarray  # [frame]: the true bar, or UNJUDGED
    onsets: np.ndarray  # of ONSET; may be empty
    jumps: np.ndarray = field(default_factory=partial(np.zeros, 0, int))  # the first frame after each
    held_at_best: np.ndarray = field(default_factory=partial(np.zeros, 0))  # [jump], where it is known
    misread: Callable[[list[System]], list[System]] | None = None  # spoils the layout that is found
    labels: tuple[tuple[int, str], ...] = ()  # [bar]: its piece, from 1, and its label, where they are known
    beats: np.ndarray = field(default_factory=partial(np.zeros, 0, BEAT))
    # Rows of (seconds, pitch, 1 if it was made wrong), where the keys that were struck are known.
    struck: np.ndarray = field(default_factory=partial(np.zeros, (0, 3)))
    twins: np.ndarray | None = None  # [bar]: the first with the same notes, if those count as one

    @property
    def is_midi(self) -> bool:
        return isinstance(self.audio, bytes)

    @property
    def played(self) -> AnyTake:
        return (self.audio, RATE) if isinstance(self.audio, np.ndarray) else self.audio

    def distance(self, bars: np.ndarray) -> np.ndarray:
        """[frame]: from these bars to the true one, or to its nearest twin."""
        true_bars = self.bars[: len(bars)]
        distance = abs(bars[: len(true_bars)] - true_bars)
        if self.twins is not None:
            for bar, first in enumerate(self.twins):
                is_twin = np.isin(true_bars, np.flatnonzero(self.twins == first))
                np.minimum(distance, abs(bars[: len(true_bars)] - bar), out=distance, where=is_twin)
        return distance

    def bars_throughout(self, frames: int) -> np.ndarray:
        """As the paper has it: frames before the music are in its first bar, and those after in its last."""
        judged = np.flatnonzero(self.bars != UNJUDGED)
        return self.bars[judged[(np.searchsorted(judged, np.arange(frames), side="right") - 1).clip(min=0)]]

    def bar_starts(self) -> np.ndarray:
        """[bar]: the seconds at which it is first played; 0 if it never is."""
        starts = np.zeros(len(self.pages.bar_system))
        bars, frames = np.unique(self.bars, return_index=True)
        starts[bars[bars != UNJUDGED]] = frames[bars != UNJUDGED] / FRAMES_PER_SECOND
        return starts


def frames_of(times: np.ndarray) -> np.ndarray:
    return np.floor(times * FRAMES_PER_SECOND + 1e-6).astype(int)


def merge_onsets(times: np.ndarray, bars: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The notes of one frame are one ONSET: in the bar that most of them are in, at their mean place."""
    frames = frames_of(times)

    def merge(frame: int) -> tuple[int, int, float]:
        here = places[frames == frame]
        system, bar = (Counter(of.tolist()).most_common(1)[0][0] for of in (here // 1, bars[frames == frame]))
        return frame, bar, here[here // 1 == system].mean()

    return np.array([merge(frame) for frame in np.unique(frames)], ONSET)


def bars_of_onsets(onsets: np.ndarray) -> np.ndarray:
    """[frame]: the latest onset's bar, up to the last onset."""
    latest = np.searchsorted(onsets["frame"], np.arange(onsets["frame"][-1] + 1), side="right")
    return np.r_[UNJUDGED, onsets["bar"]][latest]
