"""Where playing has got to, some time after an event began."""

from bisect import bisect_right

import numpy as np

from coda_runtime.models.lite.events import Events

JUST_BEFORE = 0.01  # beats


class BeatClock:
    """The place runs on through rests and ties. It waits before a note, and a sign that may turn it."""

    def __init__(self, events: Events) -> None:
        notation = events.notation
        stops = notation.bars.starts[[*(bar + 1 for bar in notation.form.turns), -1]]
        starts = notation.columns.beat[events.column]
        ends = np.minimum(
            starts + events.beats, stops[stops.searchsorted(starts + 1e-6).clip(max=len(stops) - 1)]
        )
        self._starts, self._ends = starts, np.maximum(ends - JUST_BEFORE, starts)
        self._column_beats = notation.columns.beat.tolist()

    def __call__(self, event: int, beats: float) -> tuple[int, float]:
        """The column, and the beat of the score."""
        beat = min(self._starts.item(event) + beats, self._ends.item(event))
        return bisect_right(self._column_beats, beat) - 1, beat
