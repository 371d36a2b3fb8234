"""Where playing has got to, some time after an event began."""

from bisect import bisect_right

import numpy as np

from coda_runtime.models.lite.events import Events, once_for_each_score

JUST_BEFORE, WELL_PAST = 0.01, 1.0  # beats
LONG_REST = 2  # bars


class BeatClock:
    """The place runs on through rests and ties. It waits before a note, and a sign that may turn it."""

    def __init__(self, events: Events) -> None:
        notation = events.notation
        stops = notation.bars.starts[[*(bar + 1 for bar in notation.form.turns), -1]]
        starts = events.beat
        ends = np.minimum(
            starts + events.beats * ~events.is_gap,
            stops[stops.searchsorted(starts + 1e-6).clip(max=len(stops) - 1)],
        )
        self._starts, self._ends = starts, np.maximum(ends - JUST_BEFORE, starts)
        self._column_beats = notation.columns.beat.tolist()
        is_long = events.beats > LONG_REST * notation.bars.beats[events.bar]
        self._precedes_rest = np.roll(is_long & ~events.is_open, -1) & (ends == starts + events.beats)
        self._precedes_rest[events.bounds[1:] - 1] = False
        has_cues = np.array([part.with_cues for part in events.parts])[events.part]
        plain = events.column[: events.bounds[1]].searchsorted(events.column, "right") - 1
        self._without_cues = np.where(has_cues & (plain >= 0), plain, np.arange(len(events)))

    def __call__(self, event: int, beats: float, is_silent: bool = False) -> tuple[int, float]:
        """The column and the score's beat. No cue is awaited, nor in silence the last note before a rest."""
        beat = self._starts.item(event) + beats
        if beat > self._ends.item(event) + WELL_PAST:
            event = self._without_cues.item(event)
            event += bool(is_silent and self._precedes_rest[event])
        beat = min(beat, self._ends.item(event))
        return bisect_right(self._column_beats, beat) - 1, beat


beat_clock = once_for_each_score(BeatClock)
