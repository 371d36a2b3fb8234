"""When each column of a bar begins, so that its voices add up. Times are in ticks, from the bar's start.

A note or a rest most likely ends where another of its staff begins, or where the bar ends. No voice is named:
what has not yet ended is pending, and the next column begins where something pending ends. A cost is the
negated logarithm of a chance.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

TICKS = 3360  # in a quarter note, so that 128ths can be in threes, fives and sevens
BINARY = TICKS // 32
OTHER_STAFF, DANGLING, OVERHANG = 1.2, 4.5, 5.0  # a note ends at an onset there; at none; after the bar
UNPREPARED, UNANNOUNCED = 2.0, 3.0  # notes begin where none of their staff ends; where none at all does
TOGETHER = 3.0  # two columns that nearly touch are one
MIXED, CONTINUED = 2.5, 2.0  # within a tuplet a plain value costs more, and one of the tuplet less
GRID_COSTS = {
    1: 0,
    2: 0.15,
    3: 0.3,
    4: 0.3,
    6: 0.5,
    8: 0.6,
    5: 0.8,
    7: 0.8,
    10: 1,
    14: 1,
    16: 1,
    12: 1.8,
    20: 2,
}
OFF_GRID = 3.5
UNSEEN_STEPS = tuple(TICKS * eighths // 8 for eighths in (1, 2, 4, 6, 8, 12, 16))  # as over a hidden rest
SPACING, SPACING_WEIGHT, SPACING_SPREAD = 1.5, 0.7, 0.6  # a step goes with this power of its room; octaves
OUT_OF_STEP = 2.0  # for each column to come, and each octave by which the time that is left belies their room
WIDEST, WITHIN = 8, 8.0  # paths that are kept, and their cost beyond the best


class Span(NamedTuple):
    """A chord or a rest."""

    staff: int
    lengths: tuple[tuple[int, float], ...]  # each with its cost
    absence: float  # the cost of its not being there at all


class Column(NamedTuple):
    spans: list[Span]
    room: float  # until the next column, or the bar line
    touches_next: bool


class Solution(NamedTuple):
    times: tuple[int, ...]  # of each column, and of the bar's end
    misfit: float  # the cost of what was misread or does not add up
    cost: float = 0.0  # with that of an unusual rhythm


_Pending = tuple[tuple[int, dict[int, float], float], ...]  # each one's staff, ends with costs, and absence
_Path = tuple[float, Solution, _Pending]  # the first is its cost with what is foreseen


def as_written(columns: Sequence[Column]) -> Solution:
    """By the likeliest step from each column to the next, however long the bar then is."""
    return _search(columns, None) or Solution(tuple(range(0, (len(columns) + 1) * TICKS, TICKS)), math.inf)


def filling(columns: Sequence[Column], length: int) -> Solution | None:
    """The likeliest that ends with the bar."""
    return _search(columns, length)


def _search(columns: Sequence[Column], length: int | None) -> Solution | None:
    """Of the paths that reach a column at the same time, only the best goes on."""
    paths: list[_Path] = [(0.0, Solution((0,), 0.0), ())]
    rooms = [column.room**SPACING for column in columns]
    width = sum(rooms)
    spaced = [(length or 0) * room / width for room in rooms]  # each step, if rooms were all to go by
    for index, column in enumerate(columns, 1):
        staves = {span.staff for span in columns[index].spans} if index < len(columns) else None
        best, limit = dict[int, _Path](), math.inf
        for _, (times, misfit, cost), pending in paths:
            now = times[-1]
            pending = (*(_begun(span, now) for span in column.spans), *pending)
            if staves:  # those that go on are the first to be ended
                pending = tuple(sorted(pending, key=lambda each: each[0] not in staves))
            for least, time, unusual, ahead in _steps(column, pending, now, length, spaced[index - 1 :]):
                if cost + least >= (min(best[time][0], limit) if time in best else limit):
                    continue
                paid, owed, left = (
                    (TOGETHER, 0.0, pending) if time == now else _arrive(pending, time, staves, times)
                )
                total = cost + paid + unusual
                if (rank := total + owed + ahead) < (best[time][0] if time in best else math.inf):
                    best[time] = rank, Solution((*times, time), misfit + paid, total), left
                    limit = min(limit, rank + (WITHIN if length else 0))
        paths = sorted((path for path in best.values() if path[0] <= limit), key=lambda path: path[0])
        paths = paths[: WIDEST if length else 1]
    return paths[0][1] if paths else None


def _steps(
    column: Column, pending: _Pending, now: int, length: int | None, spaced: list[float]
) -> list[tuple[float, int, float, float]]:
    """For each time at which the next column may begin: the least that it costs, it, and two parts of that.

    Those are for being an unusual step, and for what it leaves to the rest of the bar.
    """
    least, to_come = {end: 0.0 for _, ends, _ in pending for end in ends if end > now}, len(spaced) - 1
    if length:
        unseen = {now + step: UNANNOUNCED for step in UNSEEN_STEPS if 0.4 < step / spaced[0] < 2.5}
        least = {t: cost for t, cost in (unseen | least).items() if t < length} if to_come else {length: 0}
    if column.touches_next and to_come:
        least[now] = TOGETHER
    steps, rest = [], sum(spaced[1:])
    for time, cost in least.items():
        unusual, ahead = _grid_cost(time % TICKS), 0.0
        if length and time > now:
            octaves = math.log2((time - now) / spaced[0])
            unusual += SPACING_WEIGHT * math.log1p((octaves / SPACING_SPREAD) ** 2)
        if length and to_come:
            ahead = OUT_OF_STEP * to_come * abs(math.log2((length - time) / rest))
        steps.append((cost + unusual + ahead, time, unusual, ahead))
    return sorted(steps)


def _begun(span: Span, now: int) -> tuple[int, dict[int, float], float]:
    if now % BINARY:
        ends = {now + n: max(cost - CONTINUED, 0) if n % BINARY else cost + MIXED for n, cost in span.lengths}
    else:
        ends = {now + n: cost for n, cost in span.lengths}
    return span.staff, ends, span.absence


def _arrive(
    pending: _Pending, time: int, staves: set[int] | None, times: tuple[int, ...]
) -> tuple[float, float, _Pending]:
    """What it costs that these staves go on at this time, or with None that the bar ends.

    Also returns the least that those which are still pending will cost, and them.
    """
    paid, owed, left, met = 0.0, 0.0, [], set[int]()
    for span in pending:
        staff, ends, passed = span
        later, here = math.inf, math.inf
        for end, cost in ends.items():
            if end == time:
                here = cost
            elif end > time:
                later = min(later, cost)
            else:
                passed = min(passed, cost + (OTHER_STAFF if end in times else DANGLING))
        if staves is None:
            paid += min(here, passed, later + OVERHANG)
            continue
        here += 0 if staff in staves else OTHER_STAFF
        if here - UNPREPARED * (staff in staves and staff not in met) - UNANNOUNCED * (not met) <= min(
            later, passed
        ):
            paid += here
            met.add(staff)
        elif later <= passed:
            owed += later
            left.append(span)
        else:
            paid += passed
    if staves is not None:
        paid += UNPREPARED * len(staves - met) + UNANNOUNCED * (not met)
    return paid, owed, tuple(left)


@cache
def _grid_cost(tick: int) -> float:
    return GRID_COSTS.get(TICKS // math.gcd(tick, TICKS), OFF_GRID)
