"""Where playing has got to, some time after an event began."""

from bisect import bisect_right

import numpy as np

from coda_runtime.models.lite.events import Events
from coda_runtime.sheet.layout import bars_with

JUST_BEFORE = 0.01  # beats


class Running:
    """The place runs on through rests and ties. It waits before a note, and a sign that may turn it."""

    def __init__(self, events: Events) -> None:
        columns = events.columns
        turns = bars_with(columns.systems, "closes_repeat", "final_line", "fine", "da_capo", "dal_segno")
        stops = columns.bar_beat[[*sorted(bar + 1 for bar in turns), -1]]
        starts, places = columns.beat[events.column], np.flatnonzero(columns.is_place)
        ends = np.minimum(
            starts + events.beats, stops[stops.searchsorted(starts + 1e-6).clip(max=len(stops) - 1)]
        )
        self._starts, self._ends = starts, np.maximum(ends - JUST_BEFORE, starts)
        self._places, self._place_beats = places.tolist(), columns.beat[places].tolist()

    def __call__(self, event: int, beats: float) -> tuple[int, float]:
        """The column, and the beat of the score."""
        beat = min(self._starts.item(event) + beats, self._ends.item(event))
        return self._places[bisect_right(self._place_beats, beat) - 1], beat
