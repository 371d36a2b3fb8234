"""A player of an instrument other than the piano: slurs, vibrato, slides, swells and loose intonation."""

from dataclasses import dataclass

import numpy as np
import scipy.signal

from coda_training.data.instruments import Instrument

CONTROL_STEP = 64  # samples between the values of a note's pitch and level
SLURRED_WITHIN = 0.04  # seconds from the end of one note to the start of the next
STEADY_FROM = (0.25, 0.7)  # seconds into a sample, where a slurred note takes it up


@dataclass(frozen=True)
class Player:
    instrument: Instrument
    slurs: float  # share of the notes that could be
    slides: float
    attack: float  # seconds, as is `release`
    release: float
    vibrato: float  # semitones, as are `intonation` and `tuning`
    intonation: float
    tuning: float

    def play(self, notes: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of (start, end, pitch, velocity) -> `length` samples."""
        rate, wave = self.instrument.rate, np.zeros(length, np.float32)
        notes = notes[np.argsort(notes[:, 0])]
        joined = np.r_[False, abs(notes[1:, 0] - notes[:-1, 1]) < SLURRED_WITHIN]
        slurred = joined & (rng.random(len(notes)) < self.slurs)
        for index, (start, end, pitch, velocity) in enumerate(notes.tolist()):
            if end + 4 * self.release > 0 and (first := round(start * rate)) < length:
                interval = (notes[index - 1, 2] - pitch) * joined[index]
                note = self._note(min(end, length / rate) - start, pitch, interval, slurred[index], rng)
                audible = note[max(-first, 0) : length - first] * (velocity / 127) ** 1.2
                wave[max(first, 0) :][: len(audible)] += audible
                if self.instrument.sings and not slurred[index]:
                    _add_consonant(wave[: max(first, 0)], rate, rng)
        return wave

    def _note(
        self, seconds: float, pitch: float, interval: float, slurred: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """`interval` leads back to the note before."""
        rate, source = self.instrument.rate, self.instrument.nearest(pitch, rng)
        steps = np.arange(0, int((seconds + 4 * self.release) * rate) + CONTROL_STEP, CONTROL_STEP)
        time = steps / rate
        bend = pitch - self.instrument.pitches[source] + rng.normal(self.tuning, self.intonation)
        turning = np.sin(2 * np.pi * rng.uniform(4.8, 6.8) * time + rng.uniform(0, 6))
        bend = bend + self.vibrato * rng.uniform(0.4, 1) * (time / 0.25).clip(max=1) * turning
        if rng.random() < self.slides:
            bend += (np.clip(interval, -3, 3) or -rng.random()) * np.exp(-time / rng.uniform(0.015, 0.06))

        level = np.exp(-np.maximum(time - seconds, 0) / self.release)
        if self.instrument.sustains:
            # A repeated note is always begun anew, if only with a dip.
            attack = rng.uniform(0.015, 0.05) if slurred and interval else self.attack * rng.uniform(0.6, 1.6)
            level *= (time / (attack + 0.05 * (slurred and not interval))).clip(max=1)
            level *= np.exp(np.interp(time, np.linspace(0, seconds, 3), rng.normal(0, 0.3 * seconds**0.5, 3)))
            level *= 1 + 0.5 * self.vibrato * turning
        read = (
            np.r_[0, np.cumsum(2 ** (bend[:-1] / 12))] * CONTROL_STEP
            + slurred * rng.uniform(*STEADY_FROM) * rate
        )
        samples, last = np.arange(steps[-1]), self.instrument.notes.shape[1] - 2
        read = abs(last - abs(last - np.interp(samples, steps, read)))  # a long note runs back through it
        whole = read.astype(int).clip(max=last)
        before, after = (self.instrument.notes[source].take(whole + offset) for offset in (0, 1))
        return (before + (after - before) * (read - whole)) * np.interp(samples, steps, level)


def random_player(instrument: Instrument, rng: np.random.Generator) -> Player:
    if not instrument.sustains:
        return Player(instrument, 0, 0, 0, rng.uniform(0.02, 0.25), 0, 0.03, 0)
    freedom = 2.0 if instrument.sings else rng.choice([0.2, 1])
    return Player(
        instrument,
        slurs=rng.choice([0, 0.4, 0.9]),
        slides=0.25 * freedom * rng.uniform(0.3, 1.5),
        attack=10 ** rng.uniform(-2.3, -0.9),
        release=rng.uniform(0.012, 0.05),
        vibrato=0.35 * freedom * rng.random(),
        intonation=rng.uniform(0.02, 0.06 + 0.08 * freedom),
        tuning=rng.normal(0, 0.06),
    )


def _add_consonant(before: np.ndarray, rate: int, rng: np.random.Generator) -> None:
    """A note begins with its vowel, so the consonant takes the end of the note before."""
    consonant = before[-int(rng.uniform(0.02, 0.12) * rate) :]
    hiss = scipy.signal.lfilter([1, -rng.uniform(-0.5, 1)], [1], rng.normal(size=len(consonant) + 1))[1:]
    consonant[:] = consonant * rng.uniform(0, 0.6) + hiss * 10 ** rng.uniform(-2.5, -0.8)
