"""Instruments other than the piano to train with: some notes of each, sampled, recorded or modelled."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.signal
import soxr

from coda_training.data.fluidsynth import synthesise
from coda_training.data.recorded_pianos import from_attack, note_files

SECONDS = 3  # of each note
EVERY = 3  # semitones between the notes that are sampled or modelled
# General MIDI's programs, from 0, each with its lowest and highest pitch.
PROGRAMS = {
    "keyboards": {4: (33, 93), 6: (30, 90), 11: (53, 89), 19: (33, 93), 20: (36, 90), 21: (42, 90)},
    "plucked": {24: (40, 82), 25: (40, 82), 26: (40, 82), 45: (36, 84), 46: (30, 96)},
    "bowed": {40: (55, 97), 41: (48, 84), 42: (36, 78), 43: (28, 58), 48: (33, 93)},
    "sung": {52: (41, 83), 53: (43, 82)},
    "brass": {56: (54, 84), 57: (40, 73), 58: (29, 59), 60: (41, 77)},
    "reeds": {65: (49, 82), 66: (44, 77), 67: (36, 69), 68: (58, 91), 70: (34, 73), 71: (50, 92)},
    "flutes": {73: (60, 96), 74: (60, 93)},
}
VOWELS = ((750, 1200, 2600), (450, 2000, 2700), (300, 2300, 3000), (480, 850, 2600), (330, 750, 2400))  # Hz


@dataclass(frozen=True)
class Instrument:
    pitches: np.ndarray  # [note], rising; a pitch may have several notes
    notes: np.ndarray  # float32 [note, sample], equally loud
    rate: int
    sustains: bool  # as what is bowed, blown or sung does, and not what is plucked or struck
    sings: bool = False

    @property
    def span(self) -> int:
        return int(np.ptp(self.pitches))

    def nearest(self, pitch: float, rng: np.random.Generator) -> int:
        return int(np.argmin(abs(self.pitches - pitch) + rng.random(len(self.pitches))))


def sampled_instruments(soundfont: Path, rate: int) -> Iterator[Instrument]:
    ranges = {program: ends for family in PROGRAMS.values() for program, ends in family.items()}
    programs, keys = np.array([(p, key) for p, ends in ranges.items() for key in range(*ends, EVERY)]).T
    starts = np.arange(len(keys)) * (SECONDS + 2)
    notes = np.column_stack([starts, starts + SECONDS, keys, 60 + 17 * (keys % 4)])
    wave = synthesise(notes, soundfont, rate, reverb=False, program=programs)
    for program in ranges:
        own = notes[programs == program]
        yield _instrument({pitch: wave[start * rate : end * rate] for start, end, pitch, _ in own}, rate)


def recorded_instrument(folder: Path, rate: int) -> Instrument:
    waves = {pitch: from_attack(file) for pitch, file in next(iter(note_files(folder).values())).items()}
    return _instrument({pitch: soxr.resample(*wave, rate) for pitch, wave in waves.items()}, rate)


def modelled_instrument(rate: int, rng: np.random.Generator) -> Instrument:
    """Wavering partials and breath through random resonances. Half are singers, with random vowels."""
    sings, lowest = bool(rng.random() < 0.5), int(rng.integers(38, 62))
    slope, evens, breath = rng.uniform(0.3, 1.8), rng.choice([1, 1, 0.15]), 10 ** rng.uniform(-2.5, -1)
    body, throat = rng.normal(0, 6, 60), rng.uniform(0.9, 1.2)  # decibels; a factor on the formants
    time = np.arange(SECONDS * rate, dtype=np.float32) / rate
    pitches, notes = np.arange(lowest, lowest + 31, EVERY).repeat(1 + sings), []
    for pitch in pitches:
        order = np.arange(1, 25)
        hertz = 440 * 2 ** ((pitch - 69) / 12) * order
        gain = 10 ** (np.interp(np.log2(hertz), np.linspace(6, 13.5, len(body)), body) / 20) / order**slope
        if sings:
            formants = throat * np.array(VOWELS[rng.integers(len(VOWELS))])[:, None]
            gain *= 0.05 + (1 / (1 + ((hertz - formants) / (60 + 0.08 * formants)) ** 2)).sum(axis=0)
        else:
            gain[1::2] *= evens
        knots, wave = np.linspace(0, SECONDS, 8 * SECONDS), np.zeros_like(time)
        for each, level in zip(hertz[hertz < 0.4 * rate].tolist(), gain, strict=False):
            wavering = np.interp(time, knots, level * np.exp(rng.normal(0, 0.15, len(knots))))
            wave += wavering * np.sin(2 * np.pi * each * time + rng.uniform(0, 6))
        hiss = scipy.signal.lfilter([1], [1, -0.7], rng.normal(size=len(time)))
        notes.append(wave / wave.std() + breath * hiss)
    return Instrument(pitches, np.array(notes, np.float32), rate, True, sings)


def _instrument(waves: Mapping[int, np.ndarray], rate: int) -> Instrument:
    pitches = np.array(sorted(pitch for pitch, wave in waves.items() if wave[: rate // 2].std() > 1e-5))
    notes = np.stack([np.pad(waves[pitch], (0, SECONDS * rate))[: SECONDS * rate] for pitch in pitches])
    notes = (notes / notes[:, : rate // 2].std(axis=1, keepdims=True)).astype(np.float32)
    return Instrument(pitches, notes, rate, bool(np.median(notes[:, rate : 3 * rate // 2].std(axis=1)) > 0.6))
