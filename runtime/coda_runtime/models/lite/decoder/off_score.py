"""The two hypotheses that compete with the score's events."""

import math

from coda_runtime.models.lite.decoder.observation import Observation
from coda_runtime.models.lite.decoder.settings import DecoderSettings

PLAYING_MEMORY, NOISE_MEMORY = 60, 80  # frames


class OffScore:
    """`waiting`: the music has not begun. `lost`: it fits no place in the score.

    Neither expects any one event. Both expect onsets at their recent rate, which while waiting is that of
    talk, applause and other noise. Other music may be slower, so a long pause does not count against `lost`.
    """

    def __init__(self, neutral: float, settings: DecoderSettings) -> None:
        """`neutral` is the likelihood of an event whose score says nothing."""
        self._neutral, self._settings = neutral, settings
        self.waiting, self.lost, self.surprise = 1.0, 0.0, 0.0
        self._playing_rate, self._noise_rate = settings.onset_rate, 0.0
        self.pause = 0.0  # frames since the last onset

    @property
    def quietness(self) -> float:
        """From 1, with no onsets of late, down to 0, with as many as in music."""
        return max(1 - self._noise_rate / self._settings.onset_rate, 0)

    @property
    def pace(self) -> float:
        """How likely an onset is by the time since the last one alone, against `onset_rate`."""
        return self._playing_rate / (1 + self._playing_rate * self.pause) / self._settings.onset_rate

    def if_lost(self, heard: Observation) -> float:
        """The likelihood of a frame of music that is not in the score."""
        settings = self._settings
        playing = self.pace * settings.onset_rate
        return self._neutral * (
            (1 - playing) * heard.if_sustain + playing * heard.if_onset * settings.lost_likelihood
        )

    def advance(self, heard: Observation, in_events: float, in_gap: bool = False) -> float:
        """Take in a frame. Returns the sum of all weights."""
        settings, onset, if_lost = self._settings, heard.onset, self.if_lost(heard)
        noise = max(self._noise_rate, settings.false_start * settings.onset_rate)
        to_lost = settings.to_gap if in_gap else settings.to_lost
        lost = (self.lost + to_lost * max(1 - self.lost - self.waiting, 0)) * if_lost
        waiting = self.waiting * self._neutral * ((1 - noise) * heard.if_sustain + noise * heard.if_onset)
        self._playing_rate += (onset - self._playing_rate) / PLAYING_MEMORY
        self.pause = (self.pause + 1) * (1 - onset)
        self._noise_rate = noise + (onset - noise) / NOISE_MEMORY
        total = float(in_events) + waiting + lost
        self.surprise = math.log(total / if_lost)
        self.waiting, self.lost = waiting / total, lost / total
        return total
