"""Sounds that people make, none of which is a note."""

import numpy as np
import scipy.signal

FORMANTS = ((250, 850), (800, 2300), (2200, 3200))  # hertz


def talk(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Syllables of one voice, steady or lively: a buzz through moving resonances, with hisses between."""
    wave, start = np.zeros(length), 0
    voice, liveliness = 2 ** rng.uniform(6.3, 8), rng.uniform(0.02, 0.25)  # hertz; octaves
    while start < length:
        count = int(rng.uniform(0.07, 0.35) * rate)
        along = np.linspace(0, 1, count)
        octaves = liveliness * (rng.normal() + rng.normal() * along) + rng.normal(0, 0.02, count)
        pulses = np.diff(np.floor(np.cumsum(voice * 2**octaves) / rate), prepend=0)
        buzz = scipy.signal.lfilter([1, -1], [1, -1.9, 0.9025], pulses)
        sound = _vowel(buzz, rate, rng) * along + _vowel(buzz, rate, rng) * (1 - along)
        sound *= np.minimum(along / rng.uniform(0.02, 0.3), (1 - along) / rng.uniform(0.1, 0.6)).clip(max=1)
        hiss = np.diff(rng.normal(0, rng.uniform(0, 0.3), int(rng.uniform(0, 0.08) * rate) + 2))
        syllable = np.r_[hiss, sound / sound.std()][: length - start] * rng.uniform(0.4, 1.2)
        wave[start : start + len(syllable)] = syllable
        start += len(syllable) + int(rng.choice([0, 0, 0.04, 0.25]) * rate)
    return wave


def _vowel(buzz: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    peaks = (scipy.signal.iirpeak(rng.uniform(*band), rng.uniform(4, 12), rate) for band in FORMANTS)
    return rng.uniform(0, 0.2) * buzz + sum(scipy.signal.lfilter(*peak, buzz) for peak in peaks)


def applause(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A few people or a hall, dying away."""
    claps = (rng.random(length) < 10 ** rng.uniform(0.8, 2.5) / rate) * rng.exponential(1, length)
    bursts = scipy.signal.lfilter([1], [1, -np.exp(-1 / (0.006 * rate))], claps) * rng.normal(size=length)
    wave = scipy.signal.lfilter(*scipy.signal.iirpeak(rng.uniform(700, 2500), 0.8, rate), bursts)
    return wave / (wave.std() + 1e-6) * (rng.uniform(0.5, 3) - np.arange(length) / rate / 2).clip(0, 1)


def disturbances(length: int, rate: int, rng: np.random.Generator, most: int = 7) -> np.ndarray:
    """Knocks, claps, single calls and rustles."""
    wave = np.zeros(length, np.float32)
    for _ in range(rng.integers(most) + 1):
        time = np.arange(int(rng.uniform(0.08, 0.45) * rate)) / rate
        sound = (_knock, _call, _rustle)[rng.integers(3)](time, rate, rng)
        place = wave[rng.integers(length) :][: len(sound)]
        place += sound[: len(place)] * (rng.uniform(1, 4) / abs(sound).max())
    return wave


def _knock(time: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    return _resonating(rng.normal(size=len(time)) * np.exp(-time / rng.uniform(0.004, 0.08)), rate, rng)


def _call(time: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    glide = rng.normal(0, 0.3) * time / time[-1] + 0.03 * np.sin(rng.uniform(20, 50) * time)
    cycles = np.cumsum(rng.uniform(85, 260) * 2**glide) / rate
    return _resonating((cycles % 1 - 0.5) * np.hanning(len(time)), rate, rng)


def _rustle(time: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A page, a sleeve or a breath: broad noise that swells and dies, smooth or crackling."""
    knots = np.arange(0, time[-1], 0.015)
    crackle = np.exp(np.interp(time, knots, rng.normal(0, rng.uniform(0, 0.8), len(knots))))
    noise = scipy.signal.lfilter([1], [1, -rng.uniform(-0.5, 0.97)], rng.normal(size=len(time)))
    return noise * crackle * np.hanning(len(time))


def _resonating(sound: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    resonance = scipy.signal.iirpeak(2 ** rng.uniform(7, 11.5), rng.uniform(0.7, 3), rate)
    return scipy.signal.lfilter(*resonance, sound)
