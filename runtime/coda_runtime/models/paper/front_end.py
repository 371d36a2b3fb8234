"""The front end of the `paper` model, shared by training and the runtime."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from coda_runtime.frames import Framing


@dataclass(frozen=True)
class PaperFrontEnd(Framing):
    lowest_pitch: int = 36
    bands: int = 78

    def magnitudes(self, frames: np.ndarray) -> np.ndarray:
        """[frame, window] -> [frame, band]. `compress` makes them the network's input."""
        return abs(np.fft.rfft(frames * periodic_hann(self.window))) @ filterbank(self)


def compress(magnitudes: np.ndarray) -> np.ndarray:
    return np.log10(1 + magnitudes).astype(np.float32)


@cache
def periodic_hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)


@cache
def filterbank(front_end: PaperFrontEnd) -> np.ndarray:
    """[bin, band]: a triangle for each semitone, summing to 1. In the bass, several share one bin."""
    bins = front_end.window // 2 + 1
    pitches = front_end.lowest_pitch + np.arange(-1, front_end.bands + 1)
    # The published filters take bins to be rate / (2 * bins) apart, a little less than they are.
    corners = np.round(440 * 2 ** ((pitches - 69) / 12) * 2 * bins / front_end.rate).astype(int)
    weights = np.zeros((bins, front_end.bands), np.float32)
    for band, (start, peak, end) in enumerate(zip(corners, corners[1:], corners[2:], strict=False)):
        if end - start < 2:
            weights[start, band] = 1
        else:
            weights[start:peak, band] = np.linspace(0, 1, peak - start, endpoint=False)
            weights[peak:end, band] = np.linspace(1, 0, end - peak, endpoint=False)
    return weights / weights.sum(axis=0)
