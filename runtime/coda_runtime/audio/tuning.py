"""How far an instrument is tuned from the semitones of A = 440 Hz, from the peaks of its spectrum."""

import cmath
import math

import numpy as np

from coda_runtime.frames import Framing
from coda_runtime.rendition import CONCERT_PITCH

PEAKS = (200, 1600)  # hertz: below, a frame cannot part the notes; above, partials are stretched
MEMORY = 200  # frames that were looked at
LEAST_AGREEMENT, LEAST_SUPPORT = 0.25, 2.0  # of their peaks: as a share, and in frames' worth
TOLERANCE = 14  # cents by which the tuning must move to count: pianos are stretched by half as much
FARTHEST = 65  # cents; over half a semitone, so that a tuning on the border does not flip to and fro
SETTLED, SETTLED_EVERY = 30, 4  # with so much support, only some frames are looked at


class Tuner:
    """`cents` stays 0 until a tuning is clearly another, and then moves in steps."""

    def __init__(self, framing: Framing) -> None:
        self._window, self._bin_width = np.hanning(framing.window), framing.rate / framing.window
        self._first, self._last = (round(hertz / self._bin_width) for hertz in PEAKS)
        self._sum, self._looked_at, self._offered = 0j, 0.0, 0
        self.cents = 0

    @property
    def hertz(self) -> int:
        return round(CONCERT_PITCH * 2 ** (self.cents / 1200))

    def hear(self, frame: np.ndarray) -> None:
        """Best given frames in which notes ring."""
        self._offered += 1
        if abs(self._sum) > SETTLED and self._offered % SETTLED_EVERY:
            return
        self._sum += self._deviation(frame) - self._sum / MEMORY
        self._looked_at += 1 - self._looked_at / MEMORY
        if abs(self._sum) > max(LEAST_SUPPORT, LEAST_AGREEMENT * self._looked_at):
            moved = (100 * cmath.phase(self._sum) / math.tau - self.cents + 50) % 100 - 50
            if abs(moved) > (TOLERANCE / 4 if self.cents else TOLERANCE):
                cents = round(self.cents + moved)
                cents -= 100 * round(cents / 100) * (abs(cents) > FARTHEST)
                self.cents = cents if abs(cents) > TOLERANCE / 2 else 0

    def _deviation(self, frame: np.ndarray) -> complex:
        """The weighted mean of the peaks, on a circle that goes round once in a semitone."""
        level = np.log(abs(np.fft.rfft(frame * self._window)[self._first - 1 : self._last + 1]) + 1e-9)
        below, here, above = level[:-2], level[1:-1], level[2:]
        peaks = np.flatnonzero((here > below) & (here > above))
        if not len(peaks):
            return 0j
        below, here, above = below[peaks], here[peaks], above[peaks]
        bins = self._first + peaks + (below - above) / (2 * (below - 2 * here + above))  # a parabola's top
        weights = np.exp(here)
        semitones = 12 * np.log2(bins * self._bin_width / CONCERT_PITCH)
        return complex(weights @ np.exp(1j * math.tau * semitones) / weights.sum())
