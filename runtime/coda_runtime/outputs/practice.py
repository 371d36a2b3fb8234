"""What a take says about the playing: its tempo bar by bar, and where it stopped, slowed or went back."""

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal

import numpy as np

from coda_runtime.notation.form import Edge
from coda_runtime.notation.tables import Notation
from coda_runtime.outputs.bars import PlayedBar, PlayedBars
from coda_runtime.position import Position

STOP_SECONDS = 1.0  # for which the place stands still, though it runs on through what is printed
SLOWED, NEARBY = 0.75, 8  # a share of the usual tempo of so many bars to either side
BRIEF = 0.5  # of a usual bar

Loops = Sequence[tuple[float, tuple[int, int] | None]]  # from so many seconds on: its first and last bar
Kind = Literal["stopped", "slowed", "went back"]


@dataclass(frozen=True)
class Incident:
    kind: Kind
    bar: int  # at which it happened
    time: float


@dataclass(frozen=True)
class Practice:
    tempi: list[tuple[int, float, float]]  # for each bar as it was played: its number, start and tempo
    incidents: list[Incident]


def review(track: Sequence[Position], notation: Notation, loops: Loops = ()) -> Practice:
    bars, tempi = PlayedBars(track).bars, []
    seconds_per_frame = track[-1].time / max(track[-1].frame, 1)
    for bar in bars:
        frames = track[round(bar.start / seconds_per_frame) : round(bar.end / seconds_per_frame)]
        # A position's tempo is that of the last few beats, so a bar's is known as it ends.
        if known := [each.tempo for each in frames[len(frames) // 2 :] if each.tempo]:
            tempi.append((bar.bar, bar.start, round(statistics.median(known), 1)))
    incidents = *_stops(track), *_slowings(tempi), *_returns(bars, notation, loops)
    return Practice(tempi, sorted(incidents, key=lambda each: each.time))


def _returns(bars: list[PlayedBar], notation: Notation, loops: Loops) -> Iterator[Incident]:
    """But for those that a sign asks for, as often as it does, and those of a loop."""
    lengths, taken = notation.bars.beats, Counter[Edge]()
    is_brief = ~(lengths > BRIEF * np.median(lengths))

    def is_near(played: PlayedBar, bar: int, side: int) -> bool:
        """A brief bar at a sign may have been too short to list."""
        return played.bar - 1 in (bar, bar + side * is_brief[bar])

    for before, after in pairwise(bars):
        if after.bar > before.bar:
            continue
        taken = Counter(
            {edge: count for edge, count in taken.items() if edge.to <= after.bar}
        )  # the rest begin anew
        signs = (
            edge
            for edge in notation.form.of_kind("repeat", "direction")
            if is_near(before, edge.after, -1) and is_near(after, edge.to, 1) and taken[edge] < edge.times
        )
        loop = next((loop for seconds, loop in reversed(loops) if seconds <= after.start), None)
        if sign := next(signs, None):
            taken = Counter([sign]) if sign.kind == "direction" else taken + Counter([sign])
        elif not (loop and after.bar == loop[0] and before.bar >= loop[1]):
            yield Incident("went back", before.bar, after.start)


def _stops(track: Sequence[Position]) -> Iterator[Incident]:
    """But for the last, which is the end."""
    followed = (each for each in track if each.state in ("tracking", "break") and each.beat is not None)
    still = [list(frames) for _, frames in groupby(followed, lambda each: (each.bar, each.beat))]
    for first, *_, last in (frames for frames in still[:-1] if len(frames) > 2):
        if last.time - first.time >= STOP_SECONDS:
            yield Incident("stopped", first.bar, first.time)


def _slowings(tempi: list[tuple[int, float, float]]) -> Iterator[Incident]:
    """The first bar of each."""
    was_slow = False
    for index, (bar, start, tempo) in enumerate(tempi):
        usual = statistics.median(each for *_, each in tempi[max(index - NEARBY, 0) : index + NEARBY + 1])
        if (is_slow := tempo < SLOWED * usual) and not was_slow:
            yield Incident("slowed", bar, start)
        was_slow = is_slow
