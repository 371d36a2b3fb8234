"""From blocks of any size, rate and channel count to the model's frames."""

import numpy as np

from coda_runtime.audio.downmix import Downmix
from coda_runtime.audio.resampling import Resampler, new_resampler
from coda_runtime.errors import CodaError
from coda_runtime.frames import RATES, Framing

MOST_CHANNELS = 64
LOUDEST = 1e10  # allows floats on a 32-bit integer scale; their squares still fit in float32
LEAST_OFFSET = 1e-3  # of full scale; less does no harm even to a very quiet recording


class Framer:
    """The frames of one stream depend on its samples alone, never on how they were cut into blocks."""

    def __init__(self, front_end: Framing) -> None:
        self._front_end = front_end
        self._rate: float | None = None
        self._downmix = Downmix(front_end.rate)
        self._resampler: Resampler | None = None
        self._pending = np.zeros(0, np.float32)

    def push(self, samples: np.ndarray, rate: float) -> list[np.ndarray]:
        """The frames that `samples` complete."""
        channels = _to_float(np.asarray(samples))
        if rate != self._rate:
            self._start(rate)
        mono = self._downmix(channels)
        return self._cut(self._resampler.resample_chunk(mono) if self._resampler else mono)

    def flush(self) -> list[np.ndarray]:
        """At the end of the stream: the frames that the resampler still held back."""
        resampler, self._resampler, self._rate = self._resampler, None, None
        return self._cut(resampler.resample_chunk(np.zeros(0, np.float32), last=True)) if resampler else []

    def _start(self, rate: float) -> None:
        if self._rate is not None:
            raise CodaError(f"the sample rate changed from {self._rate} Hz to {rate} Hz within one stream")
        check_stream(rate)
        self._rate, self._downmix = rate, Downmix(rate)
        if rate != self._front_end.rate:
            self._resampler = new_resampler(rate, self._front_end.rate)

    def _cut(self, mono: np.ndarray) -> list[np.ndarray]:
        window, hop = self._front_end.window, self._front_end.hop
        pending = np.concatenate([self._pending, mono])
        frames = [pending[start : start + window] for start in range(0, len(pending) - window + 1, hop)]
        self._pending = pending[len(frames) * hop :]
        return [_without_offset(frame) for frame in frames]


def check_stream(rate: float, channels: int = 1) -> None:
    if not RATES[0] <= rate <= RATES[1]:
        raise CodaError(f"the sample rate is {rate} Hz, outside {RATES[0]} to {RATES[1]} Hz: resample it")
    if channels > MOST_CHANNELS:
        raise CodaError(f"there are {channels} channels, and the limit is {MOST_CHANNELS}: mix them down")


def _to_float(samples: np.ndarray) -> np.ndarray:
    """[sample] or [sample, channel], of floats or PCM integers -> float32 [sample, channel]."""
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise CodaError("samples must be numbers, shaped [sample] or [sample, channel]")
    if samples.ndim == 2 and not 0 < samples.shape[1] <= MOST_CHANNELS:
        raise CodaError(f"samples must be shaped [sample, channel], with 1 to {MOST_CHANNELS} channels")
    if samples.dtype.kind != "f":
        full_scale = 2.0 ** (8 * samples.itemsize - 1)
        samples = samples / full_scale - (samples.dtype.kind == "u")
    if not np.maximum.reduce(abs(samples), None, initial=0) < LOUDEST:
        raise CodaError("the audio holds samples that are NaN, infinite or impossibly large: export it again")
    return (samples[:, None] if samples.ndim == 1 else samples).astype(np.float32, copy=False)


def _without_offset(frame: np.ndarray) -> np.ndarray:
    """A DC offset that is larger than the sound would set the level that the front end scales to."""
    offset = float(np.add.reduce(frame)) / len(frame)
    if abs(offset) < LEAST_OFFSET or 2 * offset**2 < float(frame @ frame) / len(frame):
        return frame
    return frame - np.float32(offset)
