"""Room responses: generated, or from a folder of recordings."""

from pathlib import Path

import numpy as np
import scipy.signal
import soxr

from coda_runtime.audio.files import open_recording
from coda_runtime.errors import file_error

LONGEST_RESPONSE = 30  # seconds
SUFFIXES = {".wav", ".flac", ".aif", ".aiff", ".ogg"}


def random_room(rate: int, rng: np.random.Generator) -> np.ndarray:
    """An impulse response: the direct sound, then noise whose treble dies sooner than its bass."""
    reverberation = rng.uniform(0.2, 2.4)  # seconds to fall by 60 dB
    time = np.arange(int(min(reverberation, 1.5) * rate), dtype=np.float32) / rate
    noise = rng.standard_normal(len(time), np.float32)
    bass = scipy.signal.lfilter([0.35], [1, -0.65], noise).astype(np.float32)
    fall = np.exp(-6.9 * time / reverberation)
    room = (bass * fall + (noise - bass) * fall**2) * (time > rng.uniform(0.002, 0.025))
    room *= rng.uniform(0.1, 1.8) / np.linalg.norm(room)
    room[0] = 1
    return room


def load_rooms(folder: Path, rate: int) -> list[np.ndarray]:
    """Every impulse response in or below a folder, in mono."""
    rooms = []
    for path in sorted(folder.rglob("[!.]*")):
        if path.suffix.lower() in SUFFIXES:
            with open_recording(path) as recording:
                mono = np.concatenate(list(recording.blocks)).mean(axis=1)[
                    : LONGEST_RESPONSE * recording.rate
                ]
            rooms.append(soxr.resample(mono, recording.rate, rate))
    if not rooms:
        raise file_error(folder, "holds no impulse responses")
    return rooms


def reverberate(wave: np.ndarray, room: np.ndarray) -> np.ndarray:
    """At the dry sound's length and RMS, and no higher than its peak."""
    wet = scipy.signal.oaconvolve(wave, room[: len(wave)])[: len(wave)]
    wet *= np.linalg.norm(wave) / (np.linalg.norm(wet) + 1e-12)
    return wet * min(1, abs(wave).max() / (abs(wet).max() + 1e-12))
