"""When the next event is due. A tempo is the logarithm of the frames in a beat."""

import math
from functools import lru_cache

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import Number
from coda_runtime.models.lite.events import Events

USUAL_EVENT_FRAMES = 5, 8  # of several staves, and of one: the tempo that is assumed before any is heard
OPENING_EVENTS = 64
LARGEST_SURPRISE = 0.7  # one event's duration counts as at most so far from its expectation, in logarithms
ROWS_PER_E = 12  # of the tables, for each factor of e in the expected duration
LONGEST = 1200  # frames; older events and longer expectations are treated as this
ROWS = int(ROWS_PER_E * math.log(LONGEST))
ROUNDING_SPREAD = 0.3  # frames: onsets are rounded to frames, which blurs short events most
UNTIMED_SPREAD = 0.6
HAZARD_RANGE = (0.01, 0.9)
EARLY_ENDS = 0.5  # in a long rest, the least hazard sums to no more than this
OVERDUE_FRAMES = 20  # past its time, from which an event is wholly overdue


class Durations:
    """An event's duration is log-logistic around its expectation, with a wide second part for surprises."""

    def __init__(self, events: Events, start_bar: int, settings: DecoderSettings) -> None:
        self._beats, start = events.beats, events.opening(start_bar)
        usual_beats = np.median(events.beats[start : events.bounds[1]][:OPENING_EVENTS])
        self.first_tempo = math.log(USUAL_EVENT_FRAMES[len(events.parts[0].staves) == 1] / usual_beats)
        shapes = list(
            zip(np.ravel(settings.timing_spread).tolist(), np.ravel(settings.untimed).tolist(), strict=True)
        )
        distinct = list(dict.fromkeys(shapes))
        self._tables = _tables(*distinct)
        self._first_row: Number = ROWS * np.reshape(
            [*map(distinct.index, shapes)], np.shape(settings.untimed)
        )

    def rows(self, events: np.ndarray, tempo: np.ndarray) -> np.ndarray:
        """Of the tables. They hold until the tempo moves."""
        row = (np.log(self._beats.take(events)) + tempo) * ROWS_PER_E + 0.5
        return (np.minimum(np.maximum(row, 0), ROWS - 1).astype(np.intp) + self._first_row) * LONGEST

    def __call__(self, rows: np.ndarray, age: np.ndarray) -> np.ndarray:
        """[4, ..., event]: the chance that it ends now; how overdue and how timely that is; the surprise."""
        return self._tables.take(rows + np.minimum(age + 0.5, LONGEST - 1).astype(np.intp), axis=1)


@lru_cache(2)
def _tables(*shapes: tuple[float, float]) -> np.ndarray:
    return np.hstack([_table(*each) for each in shapes], dtype=np.float32)


def _table(timing_spread: float, untimed: float) -> np.ndarray:
    expected = np.exp(np.arange(ROWS) / ROWS_PER_E)[:, None]
    ratio = (np.arange(LONGEST + 1) + 0.5) / expected
    spread = np.hypot(timing_spread, ROUNDING_SPREAD / expected)
    lasting = (1 - untimed) / (1 + ratio ** (1 / spread)) + untimed / (1 + ratio ** (1 / UNTIMED_SPREAD))

    duration = np.arange(LONGEST) + 1
    least = np.minimum(HAZARD_RANGE[0], EARLY_ENDS / expected)
    hazard = (1 - lasting[:, 1:] / lasting[:, :-1]).clip(least, HAZARD_RANGE[1])
    surprise = np.log(duration / expected)
    timely = np.exp(-((surprise / (2 * spread)) ** 2) / 2)
    overdue = (1 - timely) * ((duration - expected) / OVERDUE_FRAMES).clip(0, 1) ** 2
    return np.stack([hazard, overdue, timely, surprise.clip(-LARGEST_SURPRISE, LARGEST_SURPRISE)]).reshape(
        4, -1
    )
