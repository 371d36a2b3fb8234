"""People who talk, and people who sing words. Both pass through one vocoder, so it gives neither away."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import soxr

from coda_training.data.speech import HOP, Speech

VOCODED_SHARE = 0.4  # of talk
CONSONANT = (0.04, 0.12)  # seconds from a syllable's start to its vowel
SUNG_RANGE = (43, 81)


def spoken(speech: Speech, length: int, rng: np.random.Generator) -> np.ndarray:
    """In a higher or lower voice; or with an intonation of its own, from a drone to a lively one."""
    speed = 2 ** rng.uniform(-0.35, 0.35)
    count = int(length * speed) // HOP + 8
    steps = (rng.integers(len(speech.voiced)) + np.arange(count)) % len(speech.voiced)
    if rng.random() < VOCODED_SHARE:
        smoothing = rng.uniform(8, 40)
        tune = scipy.ndimage.gaussian_filter1d(rng.normal(0, 2 * smoothing**0.5, count), smoothing)
        octaves = rng.uniform(6.4, 7.9) + 10 ** rng.uniform(-1.5, -0.6) * tune
        wave = speech.vocoded(steps, 2**octaves / speed, rng)
    else:
        wave = speech.wave.take(steps[0] * HOP + np.arange(count * HOP), mode="wrap")
    return soxr.resample(wave / (wave.std() + 1e-6), speech.rate * speed, speech.rate, quality="LQ")[:length]


@dataclass(frozen=True)
class Singer:
    """Plays as a `Player` does: a syllable to a note, or to a few."""

    speech: Speech

    def play(self, notes: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
        speech, notes = self.speech, notes[np.argsort(notes[:, 0])]
        per_second = speech.rate / HOP
        time = np.arange(length // HOP + 1) / per_second
        lead = rng.uniform(*CONSONANT, len(notes))
        note = (np.searchsorted(np.maximum.accumulate(notes[:, 0] - lead), time, "right") - 1).clip(min=0)
        start, end, pitch, velocity = notes[note].T

        # A slurred note goes on with the vowel of the one before. A note begins with its vowel.
        is_slurred = (rng.random(len(notes)) < rng.choice([0, 0.3])) & (
            np.diff(notes[:, 2], prepend=notes[0, 2]) != 0
        )
        syllable = np.maximum.accumulate(np.arange(len(notes)) * ~is_slurred)[note]
        since = (time - notes[syllable, 0]) * per_second
        first = rng.integers(len(speech.vowels))
        vowel = speech.vowels.take(first + syllable, mode="wrap")
        steps = (
            (vowel + np.minimum(since - 6, 2 * np.sin(since / 40)))
            .astype(int)
            .clip(0, len(speech.voiced) - 1)
        )

        sung = pitch + rng.normal(0, rng.uniform(0.03, 0.25), len(notes))[note]
        sung = np.where((time < start) & (note > 0), notes[note - 1, 2], sung)
        sung = scipy.ndimage.gaussian_filter1d(sung, rng.uniform(1.5, 6))
        vibrato = rng.uniform(0, 0.7) * ((time - start) / 0.3).clip(0, 1) * np.sin(rng.uniform(30, 42) * time)
        drift = scipy.ndimage.gaussian_filter1d(rng.normal(0, 0.5, len(time)), 10)
        wave = speech.vocoded(steps, 440 * 2 ** ((sung + vibrato + drift - 69) / 12), rng)

        loudest = np.linalg.norm(speech.envelopes[vowel], axis=1)
        level = (time >= start - lead[note]) * (time < end) * velocity / 127 / loudest
        wave *= scipy.ndimage.gaussian_filter1d(level, 3).repeat(HOP)
        return (0.6 * wave / (wave.std() + 1e-9))[:length].astype(np.float32)


def sung_along(notes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The tune of these rows of (start, end, pitch, velocity), loosely and in a singer's range."""
    notes = notes[np.lexsort((-notes[:, 2], notes[:, 0] // 0.25))]
    tune = notes[np.diff(notes[:, 0] // 0.25, prepend=np.nan) != 0]
    tune[:, 0] += rng.normal(0, 0.05, len(tune))
    tune[:, 1] = np.r_[tune[1:, 0], tune[-1, 1]]
    lowest = rng.integers(SUNG_RANGE[0], SUNG_RANGE[1] - 18)
    tune[:, 2] = lowest + (tune[:, 2] - lowest) % 12
    return tune
