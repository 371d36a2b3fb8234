"""Break mode: noticing silence, after which the player may go on from anywhere."""

import math

import numpy as np

from coda_runtime.tracking.settings import BreakSettings

SILENCE_DB = -100.0  # of full scale; this quiet is silence whatever came before


class BreakMode:
    """A gate on energy with hysteresis, and a grace window that opens when the sound returns."""

    def __init__(self, settings: BreakSettings) -> None:
        self._settings = settings
        self._peak_db = SILENCE_DB + settings.enter_db
        self._quiet_frames = 0
        self._grace = 0
        self.silent = False

    @property
    def relaxation(self) -> float:
        """How far the priors are relaxed: 1 in silence, falling to 0 over the grace window."""
        return self._grace / self._settings.grace_frames

    def update(self, frame: np.ndarray) -> None:
        settings = self._settings
        level = _level_db(frame)
        if not self.silent:  # the peak is kept through a break, or room noise would end it
            self._peak_db = max(level, self._peak_db - settings.peak_decay_db, SILENCE_DB + settings.enter_db)
        quiet = level < self._peak_db - (settings.leave_db if self.silent else settings.enter_db)
        self._quiet_frames = self._quiet_frames + 1 if quiet else 0
        self._grace = settings.grace_frames if self.silent else max(self._grace - 1, 0)
        self.silent = self._quiet_frames >= settings.quiet_frames


def _level_db(frame: np.ndarray) -> float:
    """Of the frame's middle and late part, without any DC offset."""
    recent = frame[len(frame) // 4 :]
    recent = recent - recent.sum() / len(recent)
    return 10 * math.log10(float(recent @ recent) / len(recent) + 1e-20)
