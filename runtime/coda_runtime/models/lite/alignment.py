"""From the best path through a whole take to a place, a beat and a tempo for each frame."""

from collections.abc import Iterator, Sequence

import numpy as np

from coda_runtime.models.lite.decoder.beat_clock import beat_clock
from coda_runtime.models.lite.decoder.tempo import LONGEST_STEP, tempo_in_hindsight
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE
from coda_runtime.models.lite.events import Events
from coda_runtime.notation.beats import is_stop


def placed(
    events: Events, path: np.ndarray, begins: np.ndarray, is_late: Sequence[bool], frames_per_second: float
) -> Iterator[tuple[int, float, float] | None]:
    """For each frame: the column, the beat of the score, and the frames in a beat; None off the score.

    Between two onsets the place moves evenly. Where the player stops, it goes on in tempo and then waits.
    """
    clock = beat_clock(events)
    starts = np.flatnonzero((path != OFF_SCORE) & (begins | (np.diff(path, prepend=OFF_SCORE) != 0)))
    if not len(starts):
        yield from [None] * len(path)
        return
    played = path[starts]
    starts += (
        np.array(is_late)[starts]
        & (np.diff(starts, append=len(path)) > 1)
        & (starts > 0)
        & (path[starts - 1] != OFF_SCORE)
    )
    pulses, lasted = events.notation.bars.pulse[events.bar[played]], np.diff(starts)
    steps = np.diff(events.beat[played])
    goes_on = (steps > 0) & (steps < np.maximum(LONGEST_STEP * pulses[:-1], events.beats[played[:-1]] + 1e-6))
    slowness = tempo_in_hindsight(steps * goes_on, lasted * goes_on, pulses)
    is_even = goes_on & ~is_stop(lasted, steps * slowness[:-1], frames_per_second)
    own = np.r_[np.where(is_even, lasted / np.maximum(steps, 1e-6), slowness[:-1]), slowness[-1]]

    latest = np.searchsorted(starts, np.arange(len(path)), "right") - 1
    for frame, index in enumerate(latest.tolist()):
        if path[frame] == OFF_SCORE or index < 0:
            yield None
        else:
            yield *clock(played[index], (frame - starts[index]) / own[index]), float(slowness[index])
