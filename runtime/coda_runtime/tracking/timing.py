"""When the next note is due, given how long this one should last."""

import numpy as np

from coda_runtime.tracking.settings import DecoderSettings

STEPS_PER_E = 12  # rows of the table for each factor of e in a duration
LONGEST = 240  # frames; older notes and longer expectations are treated as this
UNTIMED_SPREAD = 0.8
LEAST_HAZARD = 0.004
OVERDUE = 3.0  # times the expected duration, and at least LEAST_PAUSE frames
LEAST_PAUSE = 20


class Timing:
    """A note's duration is log-logistic around its expectation, with a wide second part for surprises."""

    def __init__(self, settings: DecoderSettings) -> None:
        expected = np.exp(np.arange(STEPS_PER_E * np.log(LONGEST)) / STEPS_PER_E)[:, None]
        ages = np.arange(LONGEST + 1)
        # Onsets are rounded to frames, which blurs short notes most.
        spread = np.hypot(settings.timing_spread * 0.55, 0.3 / expected)
        ratio = (ages + 0.5) / expected
        lasting = (1 - settings.untimed) / (1 + ratio ** (1 / spread))
        lasting += settings.untimed / (1 + ratio ** (1 / UNTIMED_SPREAD / 0.55))
        self._hazard = (1 - lasting[:, 1:] / lasting[:, :-1]).clip(LEAST_HAZARD, 0.9)
        self._overdue = (ages[:-1] > OVERDUE * expected) & (ages[:-1] > LEAST_PAUSE)

    def __call__(self, log_expected: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For notes struck `age` frames before the last: the chance that they end now, and if that is late."""
        row = np.minimum(np.maximum(log_expected * STEPS_PER_E + 0.5, 0), len(self._hazard) - 1).astype(int)
        cell = row * LONGEST + np.minimum(age + 0.5, LONGEST - 1).astype(int)
        return self._hazard.take(cell), self._overdue.take(cell)
