"""The reader's mistakes, so that the listener learns how far to trust a key."""

import numpy as np


def misread(struck: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[note, 88] as written -> as it might be read."""
    fault = rng.choice([0.005, 0.03, 0.08])
    note, key = np.nonzero(struck)
    read_key = key + (rng.random(len(key)) < 1.5 * fault) * rng.choice([-1, 1], len(key))  # an accidental
    if rng.random() < 2 * fault:  # an octave sign
        read_key -= 12 * ((key > np.median(key)) & (note > rng.integers(len(struck))))
    certainty = (1 - rng.exponential(3 * fault, len(key))).clip(0.1, 1) * (rng.random(len(key)) > fault)

    read = np.zeros_like(struck)
    read[note, read_key.clip(0, struck.shape[1] - 1)] = certainty
    tied = (rng.random(len(key)) < fault) & (note + 1 < len(struck))  # a tie, taken for a new note
    read[note[tied] + 1, key[tied]] = rng.uniform(0.3, 1, tied.sum())
    return read
