"""From the states that a path passes to the notes that are due."""

from collections.abc import Iterator, Sequence

import numpy as np

from coda_runtime.models.lite.decoder.search import SHIFT_BITS, SHIFT_MASK
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE
from coda_runtime.models.lite.events import ALONE, Events, once_for_each_score
from coda_runtime.models.lite.parts import part_notes
from coda_runtime.notation.playing import Visit

MOST_SKIPPED = 6  # events; a longer step is a jump
IN_FRAME = 0.64  # hops from the start of a frame to an onset that it hears, on average


class Visitor:
    """One path's own."""

    def __init__(self, events: Events, shifts: Sequence[int], frames_per_second: float) -> None:
        self._events, self._shifts, self._frames_per_second = events, shifts, frames_per_second
        self._last: Visit | None = None

    def __call__(self, frame: float, state: int, is_sure: bool) -> Iterator[Visit]:
        """A state begins in this frame. Events that it skips are taken to be due at even times."""
        events, last, seconds = self._events, self._last, (frame + IN_FRAME) / self._frames_per_second
        seconds = max(seconds, last.seconds) if last else seconds
        if state == OFF_SCORE:
            if last and last.beats:
                self._last = Visit(seconds, last.column, last.beat, 0.0, follows=False)
                yield self._last
            return
        event, shift, follows = state >> SHIFT_BITS, self._shifts[state & SHIFT_MASK], False
        if last and last.beats and (step := events.beat.item(event) - last.beat) >= 0:
            if not step:  # the same place, in another rendition
                return
            first = events.bounds.item(events.part[event])
            first += int(events.beat[first:event].searchsorted(last.beat, "right"))
            skipped = range(first, event)
            follows = len(skipped) <= MOST_SKIPPED or bool(events.is_open[skipped].all())
            follows &= events.bar.item(event) not in events.notation.form.ways_over_endings(
                events.notation.columns.bar.item(last.column)
            )
            for each in skipped if follows else ():
                lasted = seconds - last.seconds
                at = last.seconds + lasted * (events.beat.item(each) - last.beat) / step
                yield self._visit(
                    at, each, shift, True, min(lasted / 3, 0.5) + 0.01, is_sure and last.is_sure
                )
        self._last = self._visit(seconds, event, shift, follows, 0.0, is_sure)
        yield self._last

    def _visit(
        self, seconds: float, event: int, shift: int, follows: bool, slack: float, is_sure: bool
    ) -> Visit:
        events = self._events
        column, (columns, rows, pitches) = events.column.item(event), _notes(events)[events.part[event]]
        own = slice(*columns.searchsorted([column, column + (not events.is_gap[event])]))
        notes = tuple(zip(rows[own].tolist(), (pitches[own] + shift).tolist(), strict=True))
        place = column, events.beat.item(event), events.beats.item(event)
        return Visit(seconds, *place, follows, notes, slack, is_sure, events.kind.item(event) == ALONE)


@once_for_each_score
def _notes(events: Events) -> list[tuple[np.ndarray, ...]]:
    """For each part: the columns, the rows and the sounding pitches of its notes."""
    found = (part_notes(events.notation, part) for part in events.parts)
    return [(events.notation.notes.column[rows], rows, pitches) for rows, pitches in found]
