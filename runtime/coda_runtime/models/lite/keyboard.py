"""The decoder's evidence from MIDI. The keys are known, so no network is needed."""

import numpy as np

from coda_runtime.frames import Keys
from coda_runtime.models.break_mode import BreakMode, BreakSettings
from coda_runtime.models.lite.decoder.observation import HYPOTHESES, Evidence
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, TEMPLATE_PLANES, TEMPLATE_SIZE

STRUCK, NOT_STRUCK = 6.0, -9.0  # logits of an onset
# Scores: of the very chord; less for each key that it lacks, and for each of its notes that was not struck.
MATCH, UNPRINTED, UNSTRUCK = 9.0, 1.2, 1.0
OCTAVE, SEMITONE = 3.5, 0.0  # in place of the last, for a note so far from a key: it may be misread
BEFORE = 2.5  # for a note of the event before that was struck then, and against one that was not
SPREAD = 3  # frames over which the keys of one event may be struck
ACCOMPANIED = -4.0  # the offset of that hypothesis


class Keyboard:
    def __init__(self, breaks: BreakSettings | None) -> None:
        self._break_mode = (
            BreakMode(breaks, lambda sounding, silent: float(len(sounding))) if breaks else None
        )
        self._last, self._since = np.zeros(PITCHES, bool), 0  # the keys struck before, and the frames since
        self._still = Evidence(
            NOT_STRUCK, np.zeros((HYPOTHESES, TEMPLATE_SIZE), np.float32), np.zeros(HYPOTHESES)
        )

    def encode(self, keys: Keys) -> tuple[Evidence | None, float]:
        """The evidence unless a break is on, and how far the priors are relaxed."""
        self._since += 1
        evidence, gate = self._evidence(keys.struck) if keys.struck else self._still, self._break_mode
        if gate is None:
            return evidence, 0.0
        # The shortest note rings into the next frame, as the decoder doubts an onset just before a break.
        gate.update(np.flatnonzero(self._last) if self._since <= 1 else np.array(list(keys.sounding)))
        return None if gate.silent else evidence, gate.relaxation

    def _evidence(self, struck: frozenset[int]) -> Evidence:
        keys = np.isin(np.arange(PITCHES) + LOWEST_PITCH, list(struck))
        octave, semitone = (np.roll(keys, interval) | np.roll(keys, -interval) for interval in (12, 1))
        just_struck = self._last & (self._since <= SPREAD)
        query = np.zeros((HYPOTHESES, TEMPLATE_PLANES, PITCHES), np.float32)
        _, onset, _, accompanied = query
        onset[0] = np.select(
            [keys, just_struck, octave, semitone],
            [UNPRINTED + MATCH / len(struck), 0, OCTAVE, SEMITONE],
            -UNSTRUCK,
        )
        # In a run, a frame may hold the event before too.
        onset[1] = np.select([keys, self._last], [UNPRINTED, BEFORE], -BEFORE * self._last.any() / 2)
        accompanied[0] = np.where(keys, MATCH, -UNSTRUCK)
        self._last, self._since = keys, 0
        offsets = np.array([0, -UNPRINTED * len(struck), 0, ACCOMPANIED])
        return Evidence(STRUCK, query.reshape(HYPOTHESES, -1), offsets)
