"""The tempo as a musician would give it: by a few beats, and not by a few notes.

It is the median time of a pulse, on a clock from which the jumps are cut out.
"""

import statistics
from bisect import bisect_left
from itertools import pairwise

import numpy as np

PULSES = 4  # over which the median is taken
AROUND = np.arange(-PULSES, 3)  # the same, when those that follow are known
USUAL_FRAMES_PER_BEAT = 12.0
LONGEST_STEP = 8.0  # pulses; the time that a longer step or a jump took says nothing


class LiveTempo:
    """`frames_per_beat` is None until a little has been played."""

    def __init__(self) -> None:
        self._beats, self._frames = [0.0], [0.0]  # of the path, with its jumps cut out
        self._place: tuple[float, float] | None = None  # the latest onset's beat in the score, and its frame
        self.frames_per_beat: float | None = None

    def hear(self, beat: float, frame: float, pulse: float) -> None:
        """An event at this beat of the score began in this frame. `pulse` is in quarter notes."""
        (last_beat, last_frame), self._place = self._place or (beat, frame), (beat, frame)
        if not -pulse < beat - last_beat < LONGEST_STEP * pulse or beat == last_beat:
            return
        reached, now = self._beats[-1] + beat - last_beat, self._frames[-1] + frame - last_frame
        kept = bisect_left(self._beats, reached - 1e-6)  # a step back takes back what was too hasty
        first = max(bisect_left(self._beats, reached - (PULSES + 1) * pulse, hi=kept) - 1, 0)
        self._beats, self._frames = [*self._beats[first:kept], reached], [*self._frames[first:kept], now]
        if (known := reached - self._beats[0]) >= pulse / 2:
            span = min(pulse, known)
            times = [
                self._frame_at(reached - back * span) for back in range(min(int(known / span), PULSES) + 1)
            ]
            each = [later - earlier for later, earlier in pairwise(times)]
            lasted = statistics.median([*each, sum(each) / len(each)])
            self.frames_per_beat = max(lasted / span, 1.0)

    def _frame_at(self, beat: float) -> float:
        after = min(max(bisect_left(self._beats, beat), 1), len(self._beats) - 1)
        (first, last), (start, end) = self._beats[after - 1 : after + 1], self._frames[after - 1 : after + 1]
        return start + (end - start) * (beat - first) / (last - first)


def tempo_in_hindsight(steps: np.ndarray, lasted: np.ndarray, pulses: np.ndarray) -> np.ndarray:
    """[onset]: the frames in a beat. `steps` are the beats, and `lasted` the frames, between the onsets."""
    beats, frames = (np.r_[0, np.cumsum(each)] for each in (steps, lasted))
    marks = (beats[:, None] + AROUND * pulses[:, None]).clip(0, beats[-1])
    spans, times = np.diff(marks), np.diff(np.interp(marks, beats, frames))
    median = np.ma.median(np.ma.array(times / np.maximum(spans, 1e-6), mask=spans < 1e-6), axis=1)
    return np.maximum(np.ma.filled(median, USUAL_FRAMES_PER_BEAT), 1)
