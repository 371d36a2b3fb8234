"""Resampling with little delay. soxr's own filters work on whole transforms, and hold back up to 20 ms."""

from typing import Protocol

import numpy as np
import soxr
from numpy.lib.stride_tricks import as_strided

from coda_runtime.cores import one_matrix_thread

CUTOFF = 0.42  # of the new rate; the response is flat to 0.34, and 80 dB down from 0.5
REACH = 16  # new samples on either side
KAISER_BETA = 8.0
ROW = 32  # samples that are filtered by one row of a matrix product


class Resampler(Protocol):
    def resample_chunk(self, x: np.ndarray, last: bool = False) -> np.ndarray: ...


def new_resampler(rate: float, new_rate: int) -> Resampler:
    """Interpolation alone is too coarse for going up, which no microphone needs."""
    if rate < new_rate:
        return soxr.ResampleStream(rate, new_rate, 1, quality="LQ")
    return _Downsampler(rate, new_rate)


class _Downsampler:
    """A short low-pass filter, and then cubic interpolation. It holds back less than 1 ms."""

    def __init__(self, rate: float, new_rate: int) -> None:
        self._reach = round(REACH * rate / new_rate)
        offsets = np.arange(-self._reach, self._reach + 1)
        taps = np.sinc(2 * CUTOFF * new_rate / rate * offsets) * np.kaiser(len(offsets), KAISER_BETA)
        # The filter as a matrix, from the samples that ROW outputs depend on.
        self._filter = np.zeros((ROW + 2 * self._reach, ROW))
        self._filter[np.arange(len(taps))[:, None] + np.arange(ROW), np.arange(ROW)] = (
            taps[:, None] / taps.sum()
        )
        self._pending = np.zeros(self._reach)  # which centres the filter; float64, so blocks round alike
        self._cubic = soxr.ResampleStream(rate, new_rate, 1, quality="QQ")

    def resample_chunk(self, x: np.ndarray, last: bool = False) -> np.ndarray:
        pending = np.concatenate([self._pending, x, np.zeros(self._reach * last + ROW)])
        count = max(len(pending) - ROW - 2 * self._reach, 0)
        self._pending = pending[count:-ROW]
        rows = as_strided(
            pending, (-(-count // ROW), len(self._filter)), (ROW * pending.itemsize, pending.itemsize)
        )
        with one_matrix_thread:
            filtered = (rows.copy() @ self._filter).ravel()[:count]
        return self._cubic.resample_chunk(filtered.astype(np.float32), last=last)
