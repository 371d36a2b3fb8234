"""The decoder's evidence from MIDI. The keys are known, so no network is needed."""

import numpy as np

from coda_runtime.audio.midi import Keys
from coda_runtime.models.break_mode import BreakMode, BreakSettings
from coda_runtime.models.lite.decoder.observation import HYPOTHESES, Evidence
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, TEMPLATE_PLANES

STRUCK, NOT_STRUCK = 6.0, -9.0  # logits of an onset
# Scores: of the very chord; less for each key that it lacks, and for each of its notes that was not struck.
MATCH, UNPRINTED, UNSTRUCK = 9.0, 4.0, 4.5
MISREAD = 1.5  # less of the last, for a note that is a semitone or an octave from a key
BEFORE = 1.5  # for a note of the event before that was struck then, and against one that was not


class Keyboard:
    def __init__(self, breaks: BreakSettings | None) -> None:
        self._break_mode = (
            BreakMode(breaks, lambda sounding, silent: float(len(sounding))) if breaks else None
        )
        self._last = np.zeros(PITCHES, np.float32)
        self._still = Evidence(
            NOT_STRUCK, np.zeros((HYPOTHESES, TEMPLATE_PLANES * PITCHES), np.float32), np.zeros(HYPOTHESES)
        )

    def encode(self, keys: Keys) -> tuple[Evidence | None, float]:
        """The evidence unless a break is on, and how far the priors are relaxed."""
        evidence, gate = self._evidence(keys.struck) if keys.struck else self._still, self._break_mode
        if gate is None:
            return evidence, 0.0
        gate.update(np.array(list(keys.sounding)))
        return None if gate.silent else evidence, gate.relaxation

    def _evidence(self, struck: frozenset[int]) -> Evidence:
        keys = np.isin(np.arange(PITCHES) + LOWEST_PITCH, list(struck)).astype(np.float32)
        beside = np.max([np.roll(keys, interval) for interval in (-12, -1, 1, 12)], axis=0)
        query = np.zeros((HYPOTHESES, TEMPLATE_PLANES, PITCHES), np.float32)
        _, onset, _, accompanied = query
        onset[0] = np.where(keys, UNPRINTED + MATCH / len(struck), MISREAD * beside - UNSTRUCK)
        onset[1] = BEFORE * (2 * self._last - 1) * self._last.any()
        accompanied[0] = np.where(keys, MATCH / 2, -UNSTRUCK)
        self._last = keys
        return Evidence(STRUCK, query.reshape(HYPOTHESES, -1), np.array([0, -UNPRINTED * len(struck), 0, 0]))
