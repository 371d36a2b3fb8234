"""The front end of the `lite` model, shared by training and the runtime."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from coda_runtime.frames import Framing

SPECTRUM_PLANES = 3  # on each semitone; a quarter tone above it; on each semitone in the frame's second half


@dataclass(frozen=True)
class FrontEnd(Framing):
    range_db: float = 54.0  # how far below the running peak a band still registers
    peak_decay_db: float = 0.15  # each frame
    peak_floor: float = 1e-4  # of a full-scale sine; quieter sound is not amplified further

    def magnitudes(self, frames: np.ndarray) -> np.ndarray:
        """[frame, window] -> two spectra side by side: of the whole frame, and of its second half."""
        rows = np.multiply(frames[:, None], _windows(self.window), dtype=np.float32)
        # With no norm, NumPy would work in double precision.
        return abs(np.fft.rfft(rows, norm="forward")).reshape(len(frames), -1)


@cache
def _windows(size: int) -> np.ndarray:
    """Hann's, scaled so that a full-scale sine gives 1."""
    windows, half = np.zeros((2, size), np.float32), size // 2
    windows[0], windows[1, half:] = (np.hanning(n) * 4 * size / n for n in (size, half))
    return windows


class Spectrum:
    """Log-compressed pitch bands, relative to a decaying peak so that the recording level does not matter."""

    def __init__(self, front_end: FrontEnd, peak: float = 0.0) -> None:
        self._front_end, self._peaks = front_end, [peak]  # before each of the latest frames, and after them
        self._gain = 10 ** (front_end.range_db / 20)
        self._decay = 10 ** (-front_end.peak_decay_db / 20)
        self.tune(0)

    def tune(self, cents: int) -> None:
        """Move the bands, for an instrument that is tuned so much higher."""
        self._bands = _bands(self._front_end, cents)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """The next frames of one stream, [frame, window] -> [frame, plane, band], from 0 to about 1."""
        return self.compressed(self._front_end.magnitudes(frames))

    def compressed(self, magnitudes: np.ndarray) -> np.ndarray:
        bands, peaks = self._bands(magnitudes), self._peaks[-1:]
        for own in bands:
            peaks.append(max(own.item(own.argmax()), peaks[-1] * self._decay, self._front_end.peak_floor))
            own *= self._gain / peaks[-1]
        self._peaks = peaks
        return (np.log1p(bands) / math.log1p(self._gain)).reshape(len(bands), SPECTRUM_PLANES, -1)

    def keep_only(self, count: int) -> None:
        """Of the latest frames. The others are to be given again."""
        del self._peaks[count + 1 :]


class _Bands:
    """Filters over a frame's `magnitudes`."""

    def __init__(self, front_end: FrontEnd, cents: int) -> None:
        size, half = front_end.window, front_end.window // 2
        pitches = front_end.lowest_pitch + np.arange(front_end.bands) + cents / 100
        filters = np.zeros((SPECTRUM_PLANES, front_end.bands, 2, half + 1), np.float32)
        filters[0, :, 0] = _triangles(pitches, size, front_end.rate)
        filters[1, :, 0] = _triangles(pitches + 0.5, size, front_end.rate)
        filters[2, :, 1, ::2] = _triangles(pitches, half, front_end.rate)  # half as many bins
        # Kept sparse: as a dense matrix the filters would crowd the model out of the processor's cache.
        matrix = filters.reshape(SPECTRUM_PLANES * front_end.bands, -1)
        band, self._bins = np.nonzero(matrix)
        self._weights, self._band_starts = matrix[band, self._bins], np.searchsorted(band, range(len(matrix)))

    def __call__(self, magnitudes: np.ndarray) -> np.ndarray:
        return np.add.reduceat(magnitudes.take(self._bins, axis=1) * self._weights, self._band_starts, axis=1)


_bands = cache(_Bands)


def _triangles(pitches: np.ndarray, size: int, rate: int) -> np.ndarray:
    """[pitch, bin], reaching half a semitone or one bin to either side."""
    centres = 440 * 2 ** ((pitches[:, None] - 69) / 12)
    hertz = np.fft.rfftfreq(size, 1 / rate)
    weights = np.maximum(0, 1 - abs(hertz - centres) / np.maximum(centres * (2 ** (1 / 24) - 1), hertz[1]))
    return weights / np.sqrt(weights.sum(axis=1, keepdims=True))
