"""Pianos to train with: every key at a few velocities, rendered once."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_training.data.fluidsynth import synthesise

VELOCITIES = (35, 60, 85, 112)
NOTE_SECONDS = 4


@dataclass(frozen=True)
class Piano:
    samples: np.ndarray  # float32 [velocity, key, sample]; the velocities differ in tone, not in level
    rate: int

    def play(self, notes: np.ndarray, length: int, release: float) -> np.ndarray:
        """Rows of (start, end, pitch, velocity) -> `length` samples. Dampers take `release` seconds."""
        wave = np.zeros(length, np.float32)
        damping = np.exp(-np.arange(int(5 * release * self.rate), dtype=np.float32) / (release * self.rate))
        for start, end, pitch, velocity in notes.tolist():
            layer = int(np.argmin([abs(velocity - recorded) for recorded in VELOCITIES]))
            source = self.samples[layer, min(max(int(pitch) - LOWEST_PITCH, 0), PITCHES - 1)]
            first, held = round(start * self.rate), int((end - start) * self.rate)
            note = source[: max(0, min(held + len(damping), length - first))] * (velocity / 127) ** 1.8
            note[held:] *= damping[: len(note[held:])]
            audible = note[max(-first, 0) :]
            wave[max(first, 0) :][: len(audible)] += audible
        return wave


def sampled_piano(soundfont: Path, rate: int) -> Piano:
    """The grand piano of a General MIDI soundfont."""
    slot = NOTE_SECONDS + 1
    keys = [(LOWEST_PITCH + key, velocity) for velocity in VELOCITIES for key in range(PITCHES)]
    notes = [(i * slot, i * slot + NOTE_SECONDS, *key) for i, key in enumerate(keys)]
    wave = synthesise(np.array(notes), soundfont, rate, reverb=False)
    samples = np.stack([wave[i * slot * rate :][: NOTE_SECONDS * rate] for i in range(len(keys))])
    return levelled(samples.reshape(len(VELOCITIES), PITCHES, -1), rate)


def modelled_piano(rate: int, rng: np.random.Generator) -> Piano:
    """A random piano made of stiff, slightly mistuned strings, a soundboard and a hammer's knock."""
    time = np.arange(NOTE_SECONDS * rate, dtype=np.float32) / rate
    stiffness, struck_at, sustain = rng.uniform(0.6, 2), rng.uniform(0.1, 0.14), rng.uniform(0.6, 1.5)
    board_db = rng.normal(0, 4, 200)  # resonances, evenly spaced in pitch
    samples = np.zeros((len(VELOCITIES), PITCHES, len(time)), np.float32)
    for key in range(PITCHES):
        stretched = key + rng.normal(0, 0.03) + 3e-6 * (key - 44) ** 3
        order = np.arange(1, 29)
        inharmonicity = stiffness * 1e-4 * np.exp(0.075 * max(key - 22, 0))
        hertz = (
            27.5
            * 2 ** (stretched / 12)
            * order
            * np.sqrt((1 + inharmonicity * order**2) / (1 + inharmonicity))
        )
        order, hertz = order[hertz < 0.4 * rate], hertz[hertz < 0.4 * rate]

        decay = ((0.5 + hertz / 700) / sustain * rng.uniform(0.7, 1.4, len(hertz))).astype(np.float32)[
            :, None
        ]
        phase = (2 * np.pi * hertz).astype(np.float32)[:, None] * time
        detuning = (1 + rng.normal(0, 6e-4, (len(hertz), 1))).astype(np.float32)
        partials = np.sin(phase) * np.exp(-2.5 * decay * time) + 0.3 * np.sin(phase * detuning) * np.exp(
            -0.5 * decay * time
        )

        board = 10 ** (np.interp(np.log2(hertz), np.linspace(4.5, 13.5, len(board_db)), board_db) / 20)
        gain = (0.1 + abs(np.sin(np.pi * order * struck_at))) / order**0.7 * board / (1 + (90 / hertz) ** 3)
        brightness = 12 * np.array(VELOCITIES)[:, None] + hertz[0] / 2  # hertz
        tones = (gain / (1 + (hertz / brightness) ** 2.5)).astype(np.float32) @ partials
        knock = np.convolve(rng.normal(size=len(time)), np.hanning(24) / 12, "same") * np.exp(-time / 0.025)
        tones /= abs(tones).max(axis=1, keepdims=True)
        samples[:, key] = (tones + knock * (0.1 + key / 150)) * np.minimum(time / 0.003, 1)
    return levelled(samples, rate)


def levelled(samples: np.ndarray, rate: int) -> Piano:
    """Every velocity equally loud, and every note faded out over its last second."""
    level = samples[:, :, : rate // 4].std(axis=(1, 2), keepdims=True)
    fade = np.minimum(np.arange(samples.shape[-1], 0, -1, dtype=np.float32) / rate, 1)
    return Piano(samples / level * fade, rate)
