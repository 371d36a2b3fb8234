"""Pianos from a folder of single notes, named as sample libraries name them: `A4.wav`, `F#2v7.ogg`."""

import re
from pathlib import Path

import numpy as np
import soxr

from coda_runtime.audio.files import open_recording
from coda_runtime.errors import blaming, file_error
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_training.data.pianos import NOTE_SECONDS, VELOCITIES, Piano, levelled

NAME = re.compile(r"(?P<letter>[A-G])(?P<sharp>[#s]?)(?P<octave>\d)(?:v(?P<layer>\d+))?")
BEFORE_ATTACK = 0.004  # seconds that are kept, as a soundfont has them


def recorded_piano(folder: Path, rate: int) -> Piano:
    """A key that was not recorded borrows the nearest that was, resampled to its pitch."""
    layers = note_files(folder)
    samples = np.zeros((len(VELOCITIES), PITCHES, NOTE_SECONDS * rate), np.float32)
    chosen = np.linspace(0, len(layers) - 1, len(VELOCITIES)).round().astype(int)
    for keys, layer in zip(samples, np.array(sorted(layers))[chosen].tolist(), strict=True):
        notes = {pitch: from_attack(file) for pitch, file in layers[layer].items()}
        for pitch, key in enumerate(keys, LOWEST_PITCH):
            _, nearest = min((abs(recorded - pitch), recorded) for recorded in notes)
            wave, recorded_rate = notes[nearest]
            tuned = soxr.resample(wave, recorded_rate * 2 ** ((pitch - nearest) / 12), rate)[: len(key)]
            key[: len(tuned)] = tuned
    return levelled(samples, rate)


def note_files(folder: Path) -> dict[int, dict[int, Path]]:
    """By layer of velocity, and then by pitch."""
    layers: dict[int, dict[int, Path]] = {}
    with blaming(folder, "read"):
        for file in sorted(folder.iterdir()):
            if name := NAME.fullmatch(file.stem):
                natural = 12 * (int(name["octave"]) + 1) + "C D EF G A B".index(name["letter"])
                layers.setdefault(int(name["layer"] or 0), {})[natural + len(name["sharp"])] = file
    if not layers:
        cause = "holds no notes: name them like A4.wav, or F#2v7.ogg for a layer of velocity"
        raise file_error(folder, cause)
    return layers


def from_attack(file: Path) -> tuple[np.ndarray, int]:
    with open_recording(file) as recording:
        wave, rate = np.concatenate(list(recording.blocks)).mean(axis=1), recording.rate
    if not wave.any():
        raise file_error(file, "is silent")
    attack = int(np.argmax(abs(wave) > 0.05 * abs(wave).max()))
    return wave[max(attack - int(BEFORE_ATTACK * rate), 0) :][: 2 * NOTE_SECONDS * rate], rate
