"""Break mode: noticing silence, after which the player may go on from anywhere."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from coda_runtime.files.settings import require_positive

SILENCE_DB = -100.0  # of full scale; this quiet is silence whatever came before
BREAK_DECAY_DB = 0.4  # each frame
HELD_FRAMES, HELD_WITHIN_DB, HELD_BELOW_DB = (
    6,
    1.5,
    66,
)  # a soft note: so long, so steady, so far below the peak
LOWEST_BIN, TONAL_BINS, TONAL_SHARE = 14, 12, 0.85  # above the hum of mains; so many bins hold so much of it


@dataclass(frozen=True)
class BreakSettings:
    """The thresholds are on normalised energy, which is 0 in silence and 1 at the loudest."""

    enter_below: float = 0.1
    leave_above: float = 0.25
    quiet_frames: int = 3  # in a row, to begin a break
    grace_frames: int = 8
    range_db: float = 48.0  # of `PeakEnergy`
    peak_decay_db: float = 0.05  # each frame

    def __post_init__(self) -> None:
        require_positive(self, "enter_below", "leave_above", "quiet_frames", "grace_frames", "range_db")


class BreakMode:
    """A gate on energy with hysteresis, and a grace window that opens when the sound returns."""

    def __init__(self, settings: BreakSettings) -> None:
        self._settings = settings
        self._quiet_frames = 0
        self._grace = 0
        self.silent = False

    @property
    def relaxation(self) -> float:
        """How far the priors are relaxed: 1 in silence, falling to 0 over the grace window."""
        return 1.0 if self.silent else self._grace / self._settings.grace_frames

    def update(self, energy: float) -> None:
        """With the next frame's normalised energy."""
        settings = self._settings
        quiet = energy <= settings.leave_above if self.silent else energy < settings.enter_below
        self._quiet_frames = self._quiet_frames + 1 if quiet else 0
        self._grace = settings.grace_frames if self.silent else max(self._grace - 1, 0)
        self.silent = self._quiet_frames >= settings.quiet_frames


class PeakEnergy:
    """Decibels on a scale that reaches from `range_db` below the recent peak up to that peak."""

    def __init__(self, settings: BreakSettings) -> None:
        self._range_db, self._decay_db = settings.range_db, settings.peak_decay_db
        self._enter_db = (1 - settings.enter_below) * settings.range_db
        self._lowest_peak_db = self._peak_db = self._loudest_db = SILENCE_DB + settings.range_db
        self._quiet_db: deque[float] = deque(maxlen=HELD_FRAMES)  # the levels in a break

    def __call__(self, frame: np.ndarray, silent: bool) -> float:
        recent = frame[len(frame) // 4 :]  # short enough to fit into any gap of two hops or more
        recent = recent - float(np.add.reduce(recent)) / len(recent)
        level_db = 10 * math.log10(float(recent.dot(recent)) / len(recent) + 1e-20)
        if not silent:
            self._quiet_db.clear()
        elif self._is_held_note(recent, level_db):
            self._peak_db = max(level_db + self._range_db / 2, self._lowest_peak_db)
        if silent:
            # The peak sinks until the room's noise is at the threshold and no further, so that noise never
            # ends a break, and soft playing after one loud bang does.
            sunk = max(self._peak_db - BREAK_DECAY_DB, level_db + self._enter_db, self._lowest_peak_db)
            self._peak_db = min(self._peak_db, sunk)
        else:
            self._peak_db = self._loudest_db = max(
                level_db, self._peak_db - self._decay_db, self._lowest_peak_db
            )
        return 1 + (level_db - self._peak_db) / self._range_db

    def _is_held_note(self, samples: np.ndarray, level_db: float) -> bool:
        """Unlike noise it has a pitch, and unlike an echo it does not fade."""
        self._quiet_db.append(level_db)
        is_steady = len(self._quiet_db) == HELD_FRAMES and level_db > max(self._quiet_db) - HELD_WITHIN_DB
        if not is_steady or level_db < max(self._loudest_db - HELD_BELOW_DB, SILENCE_DB):
            return False
        power = abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
        return bool(np.sort(power[LOWEST_BIN:])[-TONAL_BINS:].sum() > TONAL_SHARE * power.sum())


class StandardScoreEnergy:
    """The measure of the paper's authors: a sigmoid of the RMS's z-score among earlier frames with sound."""

    HISTORY, LEAST_HISTORY = 100, 10

    def __init__(self, settings: BreakSettings) -> None:
        self._enter_below = settings.enter_below
        self._history: deque[float] = deque(maxlen=self.HISTORY)

    def __call__(self, frame: np.ndarray, silent: bool) -> float:
        rms, energy = math.sqrt(np.square(frame, dtype=float).mean()) + 1e-10, 0.5
        if len(self._history) >= self.LEAST_HISTORY:
            history = np.array(self._history)
            energy = 1 / (1 + math.exp(-np.clip((rms - history.mean()) / (history.std() + 1e-8), -60, 60)))
        if not silent and energy >= self._enter_below:
            self._history.append(rms)
        return energy
