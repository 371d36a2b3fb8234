"""The page encoder's mistakes, so that the audio encoder learns how far to trust a template."""

import numpy as np


def misread(written: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[event, 88] as written -> as it might be read."""
    fault = rng.choice([0.005, 0.03, 0.08])
    event, pitch = np.nonzero(written)
    read_pitch = pitch + (rng.random(len(pitch)) < 1.5 * fault) * rng.choice(
        [-1, 1], len(pitch)
    )  # an accidental
    if rng.random() < 2 * fault:  # an octave sign
        read_pitch -= 12 * ((pitch > np.median(pitch)) & (event > rng.integers(len(written))))
    certainty = (1 - rng.exponential(3 * fault, len(pitch))).clip(0.1, 1) * (rng.random(len(pitch)) > fault)

    read = np.zeros_like(written)
    read[event, read_pitch.clip(0, written.shape[1] - 1)] = certainty
    tied = (rng.random(len(pitch)) < fault) & (event + 1 < len(written))  # a tie, taken for a new note
    read[event[tied] + 1, pitch[tied]] = rng.uniform(0.3, 1, tied.sum())
    return read
