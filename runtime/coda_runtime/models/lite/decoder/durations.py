"""When the next event is due. A tempo is the logarithm of the frames in a beat."""

import math

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events

USUAL_EVENT_FRAMES = 5  # sets the tempo that is assumed before any is heard
OPENING_EVENTS = 64
LARGEST_SURPRISE = 0.7  # one event's duration counts as at most so far from its expectation, in logarithms
ROWS_PER_E = 12  # of the tables, for each factor of e in the expected duration
LONGEST = 240  # frames; older events and longer expectations are treated as this
ROUNDING_SPREAD = 0.3  # frames: onsets are rounded to frames, which blurs short events most
UNTIMED_SPREAD = 0.6
HAZARD_RANGE = (0.01, 0.9)
OVERDUE_RATIO, OVERDUE_FRAMES = 2.5, 20  # an event is overdue when it has outlasted both


class Durations:
    """An event's duration is log-logistic around its expectation, with a wide second part for surprises."""

    def __init__(self, events: Events, start_bar: int, settings: DecoderSettings) -> None:
        self._log_beats, columns = np.log(events.beats), events.columns
        opening = np.flatnonzero(columns.is_place & (columns.bar >= start_bar))[:OPENING_EVENTS]
        usual_beats = np.median(np.diff(columns.beat[np.r_[opening, opening[-1] + 1]]))
        self.first_tempo = math.log(USUAL_EVENT_FRAMES / usual_beats)

        self._rows = int(ROWS_PER_E * math.log(LONGEST))
        expected = np.exp(np.arange(self._rows) / ROWS_PER_E)[:, None]
        ratio = (np.arange(LONGEST + 1) + 0.5) / expected
        spread = np.hypot(settings.timing_spread, ROUNDING_SPREAD / expected)
        lasting = (1 - settings.untimed) / (1 + ratio ** (1 / spread))
        lasting += settings.untimed / (1 + ratio ** (1 / UNTIMED_SPREAD))

        duration = np.arange(LONGEST) + 1
        hazard = (1 - lasting[:, 1:] / lasting[:, :-1]).clip(*HAZARD_RANGE)
        overdue = (duration > OVERDUE_RATIO * expected) & (duration > OVERDUE_FRAMES)
        nudge = settings.tempo_gain * np.log(duration / expected).clip(-LARGEST_SURPRISE, LARGEST_SURPRISE)
        timely = np.exp(-((np.log(duration / expected) / (2 * spread)) ** 2) / 2)
        self._tables = np.stack([hazard, overdue, nudge, timely]).reshape(4, -1)

    def __call__(self, events: np.ndarray, age: np.ndarray, tempo: np.ndarray) -> np.ndarray:
        """[4, event]: the chance that it ends now; whether that is overdue; the tempo's nudge; how timely."""
        row = np.minimum(np.maximum((self._log_beats[events] + tempo) * ROWS_PER_E + 0.5, 0), self._rows - 1)
        cell = row.astype(int) * LONGEST + np.minimum(age + 0.5, LONGEST - 1).astype(int)
        return self._tables.take(cell, axis=1)
