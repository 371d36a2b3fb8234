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
OTHER_STAFF, DANGLING, OVERHANG = 1.5, 3.5, 5.0  # a note ends at an onset there; at none; after the bar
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
SPACING, SPACING_WEIGHT, SPACING_SPREAD = 1.5, 0.35, 0.6  # a step goes with this power of its room; octaves
WIDEST, WITHIN = 16, 14.0  # paths that are kept, and their cost beyond the best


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


def as_written(columns: Sequence[Column]) -> Solution:
    """By the likeliest step from each column to the next, however long the bar then is."""
    return _search(columns, None) or Solution(tuple(range(0, (len(columns) + 1) * TICKS, TICKS)), math.inf)


def filling(columns: Sequence[Column], length: int) -> Solution | None:
    """The likeliest that ends with the bar."""
    return _search(columns, length)


def _search(columns: Sequence[Column], length: int | None) -> Solution | None:
    """Of the paths that reach a column at the same time, only the best goes on."""
    paths: list[tuple[float, Solution, _Pending]] = [(0.0, Solution((0,), 0.0), ())]
    per_room = (length or 0) / sum(column.room**SPACING for column in columns)
    for index, column in enumerate(columns, 1):
        is_last, spaced = index == len(columns), per_room * column.room**SPACING
        staves = None if is_last else {span.staff for span in columns[index].spans}
        best: dict[int, tuple[float, Solution, _Pending]] = {}
        for _, (times, misfit, cost), pending in paths:
            now = times[-1]
            pending = (*(_begun(span, now) for span in column.spans), *pending)
            if staves:  # those that go on are the first to be ended
                pending = tuple(sorted(pending, key=lambda each: each[0] not in staves))
            steps = {end for _, ends, _ in pending for end in ends if end > now}
            if length:
                steps |= {now + step for step in UNSEEN_STEPS if 0.4 < step / spaced < 2.5}
                steps = {length} if is_last else {time for time in steps if time < length}
            if column.touches_next and not is_last:
                steps.add(now)
            for time in steps:
                paid, owed, left = (
                    (TOGETHER, 0.0, pending) if time == now else _arrive(pending, time, staves, times)
                )
                total = cost + paid + _grid_cost(time % TICKS)
                if length and time > now:
                    total += SPACING_WEIGHT * math.log1p(
                        (math.log2((time - now) / spaced) / SPACING_SPREAD) ** 2
                    )
                if time not in best or total + owed < best[time][0]:
                    best[time] = total + owed, Solution((*times, time), misfit + paid, total), left
        paths = sorted(best.values(), key=lambda path: path[0])[: WIDEST if length else 1]
        paths = [path for path in paths if path[0] <= paths[0][0] + WITHIN]
    return paths[0][1] if paths else None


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
