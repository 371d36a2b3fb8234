"""Pairing the times at which one pitch is due with those at which it is struck."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from coda_runtime.notation.playing import Attack

NEAR = 0.1  # seconds apart, at which a pair is worth half


def paired(due: Sequence[tuple[float, float, float]], attacks: Sequence[Attack]) -> list[tuple[int, int]]:
    """The indices of the best pairs that keep both in order. `due` has rows of (time, earliest, latest)."""
    times = [attack.seconds for attack in attacks]
    best: list[tuple[float, Any]] = [(0.0, None)]  # with so many attacks: the worth, and a chain of pairs
    for index, (seconds, earliest, latest) in enumerate(due):
        first, end = bisect_left(times, earliest), bisect_right(times, latest)
        best += best[-1:] * (end + 1 - len(best))
        before = best[first]
        for other in range(first, len(best) - 1):
            worth = (
                attacks[other].chance ** 0.5 / (1 + ((times[other] - seconds) / NEAR) ** 2)
                if other < end
                else -1
            )
            taken, before = (before[0] + worth, (index, other, before[1])), best[other + 1]
            best[other + 1] = max(before, best[other], taken, key=itemgetter(0))
    pairs, chain = [], best[-1][1]
    while chain:
        *pair, chain = chain
        pairs.append((pair[0], pair[1]))
    return pairs[::-1]
