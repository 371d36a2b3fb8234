"""When within a frame a note begins, to about a millisecond."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.frames import Framing

ATTACK_DELAY = 0.007  # seconds: on sampled pianos, an attack is found 4 to 8 ms after its note's MIDI time
SEARCHED, RINGING = 1.45, 0.9  # hops, from the frame's start
ORDER = 32  # of the linear predictor
LEAST_SIDE = 32  # samples before and after an attack
NOISE_FLOOR = 1e-7  # of the power; keeps the predictor's equations solvable
LEAST_EVIDENCE = 40.0  # twice the log-likelihood ratio of a rise against steady sound
TINY = 1e-30
LAGS = abs(np.arange(ORDER)[:, None] - np.arange(ORDER))


def onset_is_late(frame: np.ndarray, framing: Framing) -> bool:
    """Whether a frame's new sound began after its own hop, and so belongs to the next frame."""
    attack = find_attack(frame[: int(SEARCHED * framing.hop)], int(RINGING * framing.hop))
    return attack is not None and attack > framing.hop + ATTACK_DELAY * framing.rate


def find_attack(samples: np.ndarray, ringing: int) -> int | None:
    """The sample at which a new sound begins, if one clearly does.

    Notes that ring on are predictable, so a predictor is fitted to the first `ringing` samples. The attack
    is where its error most likely steps up.
    """
    if ringing <= ORDER or len(samples) <= ORDER + 2 * LEAST_SIDE:
        return None
    tapered = np.pad(samples[:ringing] * np.hanning(ringing), (0, ORDER))
    correlation = sliding_window_view(tapered, ringing) @ tapered[:ringing]
    correlation[0] += correlation[0] * NOISE_FLOOR + TINY
    predictor = np.linalg.solve(correlation[LAGS], correlation[1:])
    energy = np.cumsum(np.convolve(samples, np.r_[1, -predictor], "valid") ** 2)

    count = len(energy)
    splits = np.arange(LEAST_SIDE, count - LEAST_SIDE)
    before = energy[splits - 1] / splits + TINY
    after = (energy[-1] - energy[splits - 1]) / (count - splits) + TINY
    evidence = count * np.log(energy[-1] / count + TINY) - splits * np.log(before)
    evidence = (evidence - (count - splits) * np.log(after)) * (after > before)
    best = evidence.argmax()
    return int(splits[best]) + ORDER if evidence[best] > LEAST_EVIDENCE else None
