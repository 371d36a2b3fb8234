"""What a take says about the playing: its tempo bar by bar, and where it stopped, slowed or went back."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal

from coda_runtime.notation.form import Form
from coda_runtime.outputs.bars import PlayedBars
from coda_runtime.position import Position

STOP_SECONDS = 1.0  # for which the place stands still, though it runs on through what is printed
SLOWED, NEARBY = 0.75, 8  # a share of the usual tempo of so many bars to either side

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


def review(track: Sequence[Position], form: Form) -> Practice:
    printed_jumps = [(edge.after + 1, edge.to + 1) for edge in form.of_kind("repeat", "direction")]
    bars, tempi = PlayedBars(track).bars, []
    seconds_per_frame = track[-1].time / max(track[-1].frame, 1)
    for bar in bars:
        frames = track[round(bar.start / seconds_per_frame) : round(bar.end / seconds_per_frame)]
        # A position's tempo is that of the last few beats, so a bar's is known as it ends.
        if known := [each.tempo for each in frames[len(frames) // 2 :] if each.tempo]:
            tempi.append((bar.bar, bar.start, round(statistics.median(known), 1)))
    returns = [
        Incident("went back", before.bar, after.start)
        for before, after in pairwise(bars)
        if after.bar < before.bar
        and not any(abs(before.bar - a) <= 1 and abs(after.bar - b) <= 1 for a, b in printed_jumps)
    ]
    return Practice(tempi, sorted([*_stops(track), *_slowings(tempi), *returns], key=lambda each: each.time))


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
