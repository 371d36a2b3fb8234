"""The notes that are heard to begin: from MIDI, or from the audio encoder's outputs for each pitch."""

import numpy as np

from coda_runtime.frames import Strike
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_runtime.notation.playing import Attack

FAINTEST = 0.015  # the chance of an attack that is kept, in case the score expects it

Attacks = np.ndarray | tuple[Strike, ...]  # of a frame: the graph's output, or MIDI's keys


class AttackFinder:
    """An attack near the edge of a hop shares its chance with the next frame, so it is told a frame late."""

    def __init__(self, frames_per_second: float) -> None:
        self._frames_per_second = frames_per_second
        self._recent = np.zeros((2, 3, PITCHES))  # the chance and the time, in the last three frames

    def __call__(self, frame: int, attacks: Attacks) -> list[Attack]:
        if not isinstance(attacks, np.ndarray):
            return [Attack(seconds, pitch, 1.0, velocity) for seconds, pitch, velocity in attacks]
        self._recent[:, :2] = self._recent[:, 1:]
        self._recent[:, 2] = 1 / (1 + np.exp(np.minimum(-attacks[0], 40))), attacks[1].astype(float) + frame
        before, peak, after = self._recent[0]
        keys = np.flatnonzero((peak >= FAINTEST / 2) & (peak >= before) & (peak > after))
        if not len(keys):
            return []
        chances, times = self._recent[:, :, keys]
        seconds = (
            np.maximum((chances * times).sum(axis=0) / (whole := chances.sum(axis=0)), 0)
            / self._frames_per_second
        )
        found = map(Attack, seconds.tolist(), (keys + LOWEST_PITCH).tolist(), np.minimum(whole, 1).tolist())
        return [attack for attack in found if attack.chance >= FAINTEST]
