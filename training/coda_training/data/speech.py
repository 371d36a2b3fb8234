"""Speech to train with, and what a vocoder needs to speak or sing it at another pitch."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
import soundfile
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.errors import file_error

WINDOW, HOP = 512, 128  # samples
LIFTER = 2e-3  # seconds of the cepstrum that make the envelope; a voice's period is longer
VOICED_BELOW = 1200  # hertz, under which a voiced sound has most of its power


@dataclass(frozen=True)
class Speech:
    """All sentences, end to end."""

    wave: np.ndarray
    rate: int
    envelopes: np.ndarray  # [step, bin]: magnitudes without the harmonics
    voiced: np.ndarray  # [step], from 0 to 1
    vowels: np.ndarray  # the loudest step of each syllable

    def vocoded(self, steps: np.ndarray, hertz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """HOP samples for each of these steps, at its pitch."""
        samples = np.arange((len(steps) - 1) * HOP + WINDOW)
        middles = np.arange(len(steps)) * HOP + WINDOW / 2
        period = self.rate / np.interp(samples, middles, hertz)
        phase, partials = np.pi * (np.cumsum(1 / period) % 1) + 1e-6, 2 * (0.45 * period).astype(int) + 1
        pulses = (np.sin(partials * phase) / np.sin(phase) - 1) / np.sqrt(period)
        voiced = np.interp(samples, middles, self.voiced[steps]) * rng.uniform(0.85, 0.99)
        source = voiced * pulses + (1 - voiced) * rng.normal(size=len(samples))
        frames = scipy.fft.irfft(_spectra(source.astype(np.float32)) * self.envelopes[steps])
        quarters = (frames * np.hanning(WINDOW)).reshape(len(steps), -1, HOP)
        wave = sum(np.roll(quarters[:, part], part - 2, axis=0) for part in range(WINDOW // HOP))
        return np.ravel(wave)


def load_speech(folders: Iterable[Path], rate: int) -> Speech:
    waves = []
    for folder in folders:
        if not (files := sorted([*folder.glob("*.wav"), *folder.glob("*.flac")])):
            raise file_error(folder, "holds no speech: expected .wav or .flac files")
        for file in files:
            samples, own_rate = soundfile.read(file, dtype="float32", always_2d=True)
            waves.append(soxr.resample(samples[:, 0] / (samples.std() + 1e-9), own_rate, rate))
    return analysed(np.concatenate(waves), rate)


def analysed(wave: np.ndarray, rate: int) -> Speech:
    power = abs(_spectra(wave)) ** 2 + 1e-6
    cepstra, kept = scipy.fft.irfft(np.log(power) / 2), int(LIFTER * rate)
    cepstra[:, kept:-kept] = 0
    envelopes = np.exp(scipy.fft.rfft(cepstra).real)
    envelopes *= np.sqrt(power.sum(axis=1) / np.square(envelopes).sum(axis=1))[:, None]
    low = power[:, : VOICED_BELOW * WINDOW // rate].sum(axis=1)
    loudness = scipy.ndimage.gaussian_filter1d(np.sqrt(low), 3)
    vowels, _ = scipy.signal.find_peaks(loudness, np.percentile(loudness, 60), distance=20)
    return Speech(wave, rate, envelopes, (3 * low / power.sum(axis=1) - 0.5).clip(0, 1), vowels)


def _spectra(wave: np.ndarray) -> np.ndarray:
    return scipy.fft.rfft(sliding_window_view(wave, WINDOW)[::HOP] * np.hanning(WINDOW).astype(np.float32))
