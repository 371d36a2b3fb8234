"""The beats of the metre, timed by the notes that were played on and round them."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from coda_runtime.notation.matching import TOGETHER
from coda_runtime.notation.playing import Visit
from coda_runtime.notation.tables import Notation
from coda_runtime.notation.verdicts import Settled
from coda_runtime.note import Beat

NEARBY = 6  # steps to either side, whose median gives the tempo
STOP_RATIO, STOP_SECONDS = 1.5, 1.0  # a step that takes so many times as long, and so much more, has a stop


def played_beats(
    notation: Notation, visits: Sequence[Visit], notes: Sequence[Settled], end: float
) -> list[Beat]:
    """Between notes they are even, but keep their tempo where the player stops. `end` is in seconds."""
    bars, attacks = notation.bars, defaultdict[int, list[float]](list)
    for seconds, note, visit in notes:
        if visit and note.time is not None and abs(seconds - visit.seconds) <= TOGETHER + visit.slack:
            attacks[id(visit)].append(seconds)
    (grid, grid_bars), beats = _grid(notation), list[Beat]()
    firsts = [index for index, visit in enumerate(visits) if not (index and visit.follows)]
    for first, after in pairwise([*firsts, len(visits)]):
        run = [
            visit
            for visit in visits[first:after]
            if visit.beats and (id(visit) in attacks or not visit.slack)
        ]
        times = [statistics.median(attacks.get(id(visit), [visit.seconds])) for visit in run]
        if len(run) < 2:
            continue
        places, seconds = np.array([*_knots(run, np.maximum.accumulate(times))]).T
        until = visits[after].seconds - TOGETHER if after < len(visits) else end
        for index in range(*grid.searchsorted([places[0] - 1e-3, places[-1] - 1e-3])):
            bar, time = grid_bars.item(index), float(np.interp(grid[index], places, seconds))
            if time < max(until, times[-1] + 1e-3) and (not beats or time > beats[-1].time + 1e-3):
                place = round(grid.item(index) - bars.starts.item(bar), 4), round(grid.item(index), 4)
                beats.append(Beat(round(time, 4), bar + 1, bars.label[bar], *place))
    return beats


def is_stop(lasted: np.ndarray, expected: np.ndarray, second: float = 1.0) -> np.ndarray:
    """`second` is one in their unit."""
    return lasted > STOP_RATIO * expected + STOP_SECONDS * second


def _knots(run: list[Visit], times: np.ndarray) -> Iterator[tuple[float, float]]:
    """Beats of the score with their seconds, to the end of the last visit."""
    steps, lasted = np.diff([visit.beat for visit in run]), np.diff(times)
    for index, visit in enumerate(run):
        yield visit.beat, times[index]
        if index == len(steps) or lasted[index] > STOP_SECONDS:
            near = slice(max(index - NEARBY, 0), index + NEARBY)
            pace = np.median(lasted[near] / steps[near])
            step = steps[index] if index < len(steps) else visit.beats
            if index == len(steps) or is_stop(lasted[index], step * pace):
                yield visit.beat + step * 0.999, times[index] + step * 0.999 * pace


def _grid(notation: Notation) -> tuple[np.ndarray, np.ndarray]:
    """Each beat of the score, and its bar. An upbeat is counted from its end."""
    bars, grid, owners = notation.bars, list[float](), list[int]()
    for bar, (start, length, pulse) in enumerate(zip(bars.starts, bars.beats, bars.pulse, strict=False)):
        carries_on = bar > 0 and bars.label[bar] == bars.label[bar - 1]
        first = (length + 1e-6) % pulse - 1e-6 if carries_on or bars.label[bar] == "0" else 0
        own = np.arange(max(first, 0), length - 1e-3, pulse)
        grid += (start + own).tolist()
        owners += [bar] * len(own)
    return np.array(grid), np.array(owners, int)
