"""The two hypotheses that compete with the score's events."""

import math

from coda_runtime.models.lite.decoder.observation import Observation
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import Number, decided

FIRST_INTERVAL, LONGEST_INTERVAL, INTERVAL_GAIN = 5.0, 40.0, 0.35  # frames between onsets
REGULARITY = 5  # the power by which regular onsets gather round their interval
NOISE_MEMORY, NOISY = 80, 0.25  # frames; onsets in each


class OffScore:
    """`waiting`: the music has not begun. `lost`: it fits no place in the score.

    Neither expects any one event, and both expect onsets at their recent pace. So do events, of the onsets
    that they let pass.

    Attributes:
        pace: The chance of an onset in the next frame, by the times of the last few alone.
        surprise: The logarithm of how much better than being lost the last frame was foreseen.
    """

    def __init__(self, settings: DecoderSettings) -> None:
        self._settings, self._interval, self._pause, self._noise = (
            settings,
            FIRST_INTERVAL,
            FIRST_INTERVAL,
            0.0,
        )
        self.waiting: Number = 1.0 + 0 * settings.to_lost
        self.lost: Number = 0 * settings.to_lost
        self.pace, self.surprise = self._pace(), 0.0

    @property
    def quietness(self) -> float:
        """From 1, with no onsets of late, down to 0, with as many as in music."""
        return max(1 - self._noise / NOISY, 0)

    def advance(self, heard: Observation, if_lost: Number, straying: Number, in_events: Number) -> Number:
        """Take in a frame, and return the sum of all weights.

        `if_lost` is the likelihood of an onset of other music, and `straying` the weight that turns into it.
        """
        quiet, struck = 1 - self.pace, self.pace * if_lost
        false_start = 1 - (1 - self._settings.false_start) * self.quietness
        waiting = self.waiting * (quiet + false_start * struck)
        lost = self.lost * (quiet + struck) + straying * if_lost
        whole = in_events + waiting + lost
        self.waiting = waiting / whole
        self.lost = lost / whole
        self.surprise = math.log(decided(whole / (quiet + struck)))

        self._interval *= (min(self._pause + 1, LONGEST_INTERVAL) / self._interval) ** (
            INTERVAL_GAIN * heard.onset**2
        )
        self._pause = (self._pause + 1) * (1 - heard.onset)
        self._noise += (heard.onset - self._noise) / NOISE_MEMORY
        self.pace = self._pace()
        return whole

    def _pace(self) -> Number:
        regular = self._settings.lost_regularity
        before, after = (self._pause + 0.5) / self._interval, (self._pause + 1.5) / self._interval
        lasted = regular / (1 + before**REGULARITY) + (1 - regular) / (1 + before)
        return 1 - (regular / (1 + after**REGULARITY) + (1 - regular) / (1 + after)) / lasted
