"""The front end of the `lite` model, shared by training and the runtime."""

from dataclasses import dataclass
from functools import cache

import numpy as np

SPECTRUM_PLANES = 3  # on each semitone; a quarter tone above it; on each semitone in the frame's second half


@dataclass(frozen=True)
class FrontEnd:
    """Frame f is the `window` samples from f * `hop`."""

    rate: int = 22050
    window: int = 2048
    hop: int = 1102
    lowest_pitch: int = 21  # MIDI number of the first band
    bands: int = 96
    range_db: float = 54.0  # how far below the running peak a band still registers
    peak_decay_db: float = 0.15  # each frame
    peak_floor: float = 1e-4  # of a full-scale sine; quieter sound is not amplified further

    @property
    def frames_per_second(self) -> float:
        return self.rate / self.hop


class Spectrum:
    """Log-compressed pitch bands, relative to a decaying peak so that the recording level does not matter."""

    def __init__(self, front_end: FrontEnd, peak: float = 0.0) -> None:
        self._front_end = front_end
        self._peak = peak
        self._gain = 10 ** (front_end.range_db / 20)
        self._decay = 10 ** (-front_end.peak_decay_db / 20)
        self._whole, self._late = _filters(front_end)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """The next frames of one stream, [frame, window] -> [frame, plane, band], from 0 to about 1."""
        second_half = frames[:, self._front_end.window // 2 :]
        bands = np.concatenate([self._whole(frames), self._late(second_half)], axis=1)
        for row, loudest in zip(bands, bands.max(axis=1).tolist(), strict=True):
            self._peak = max(loudest, self._peak * self._decay, self._front_end.peak_floor)
            row *= self._gain / self._peak
        compressed = np.log1p(bands) / np.float32(np.log1p(self._gain))
        return compressed.reshape(len(frames), SPECTRUM_PLANES, -1)


class _Bands:
    """Triangular filters, half a semitone or one FFT bin to either side, over a Hann-windowed FFT."""

    def __init__(self, pitches: np.ndarray, size: int, rate: int) -> None:
        centres = 440 * 2 ** ((pitches - 69) / 12)
        hertz = np.fft.rfftfreq(size, 1 / rate)
        reach = np.maximum(centres * (2 ** (1 / 24) - 1), hertz[1])
        weights = np.maximum(0, 1 - abs(hertz[:, None] - centres) / reach)
        used_bins = np.flatnonzero(weights.any(axis=1))[-1] + 1
        self._weights = (weights / np.sqrt(weights.sum(axis=0)))[:used_bins].astype(np.float32)
        self._window = (np.hanning(size) * 4 / size).astype(np.float32)  # a full-scale sine gives 1

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        return abs(np.fft.rfft(frames * self._window)[:, : len(self._weights)]) @ self._weights


@cache
def _filters(front_end: FrontEnd) -> tuple[_Bands, _Bands]:
    """For the whole frame, and for its second half."""
    pitches = front_end.lowest_pitch + np.arange(front_end.bands)
    whole = _Bands(np.concatenate([pitches, pitches + 0.5]), front_end.window, front_end.rate)
    return whole, _Bands(pitches, front_end.window // 2, front_end.rate)
