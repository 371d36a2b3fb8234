"""From the best path through a whole take to a place, a beat and a tempo for each frame."""

from collections.abc import Iterator, Sequence

import numpy as np

from coda_runtime.models.lite.decoder.offline import OFF_SCORE
from coda_runtime.models.lite.decoder.pulse import LONGEST_STEP
from coda_runtime.models.lite.decoder.running import Running
from coda_runtime.models.lite.events import Events

AROUND = np.arange(-4, 3)  # the pulses between which the tempo is measured
USUAL_FRAMES_PER_BEAT = 12.0


def placed(
    events: Events, path: np.ndarray, begins: np.ndarray, is_late: Sequence[bool]
) -> Iterator[tuple[int, float, float] | None]:
    """For each frame: the column, the beat of the score, and the frames in a beat; None off the score."""
    columns, running = events.columns, Running(events)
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
    pulses, lasted = columns.rhythm.pulses[events.bar[played]], np.diff(starts)
    steps = np.diff(columns.beat[events.column[played]])
    goes_on = (steps > 0) & (steps < np.maximum(LONGEST_STEP * pulses[:-1], events.beats[played[:-1]] + 1e-6))

    # On a clock from which the jumps are cut out.
    beats, frames = (np.r_[0, np.cumsum(each * goes_on)] for each in (steps, lasted))
    marks = (beats[:, None] + AROUND * pulses[:, None]).clip(0, beats[-1])
    spans, times = np.diff(marks), np.diff(np.interp(marks, beats, frames))
    slowness = np.ma.median(np.ma.array(times / np.maximum(spans, 1e-6), mask=spans < 1e-6), axis=1)
    slowness = np.maximum(np.ma.filled(slowness, USUAL_FRAMES_PER_BEAT), 1)
    own = np.r_[np.where(goes_on, lasted / np.maximum(steps, 1e-6), slowness[:-1]), slowness[-1]]

    latest = np.searchsorted(starts, np.arange(len(path)), "right") - 1
    for frame, index in enumerate(latest.tolist()):
        if path[frame] == OFF_SCORE or index < 0:
            yield None
        else:
            yield *running(played[index], (frame - starts[index]) / own[index]), float(slowness[index])
