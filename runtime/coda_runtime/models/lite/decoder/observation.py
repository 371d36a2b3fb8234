"""The observation model: how likely a frame is under each state, against any event."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_PLANES, TEMPLATE_SIZE

SUSTAIN, ONSET, PARTIAL = range(3)  # an event sounds on; it begins; some of its notes are struck
MAJORITY = 0.5  # a probability over this is more than all others together
OWED_ONSET = 0.9  # the chance of an onset that ends a silence
LARGEST_LOGIT = 12.0
LARGEST_EXPONENT = 40.0
OFF_THE_KEYBOARD, OFFSET = TEMPLATE_SIZE, TEMPLATE_SIZE + 1  # the last two entries of a padded query


class Evidence(NamedTuple):
    """The step graph's outputs. `query @ template + offset` is a log-likelihood ratio against any event."""

    onset: float  # logit that an event begins
    query: np.ndarray  # [(sustain, onset), TEMPLATE_SIZE]
    offset: np.ndarray  # [(sustain, onset)]


class Observation:
    """Call `take` for each frame. The attributes and the other methods then speak of that frame.

    Attributes:
        onset: The chance that an event begins.
        if_onset, if_sustain: The likelihood of the onset detector's output, under each hypothesis.
        since_break: Frames.
        neutral: The likelihood of an event whose score says nothing.
    """

    def __init__(self, shifts: Sequence[int], settings: DecoderSettings) -> None:
        self._settings = settings
        # A query is moved to the printed pitch, which is cheaper than moving the templates to the sound.
        sounding = np.array(shifts)[:, None, None] + np.arange(PITCHES)
        entries = sounding + PITCHES * np.arange(TEMPLATE_PLANES)[:, None]
        entries = np.where((sounding >= 0) & (sounding < PITCHES), entries, OFF_THE_KEYBOARD)
        self._shifted = entries.reshape(len(shifts), TEMPLATE_SIZE)
        self._queries = np.zeros((2, 3, TEMPLATE_SIZE + 2), np.float32)  # [(warm, cold), hypothesis, entry]
        self._weights = np.array([[0.0], [settings.onset_weight], [settings.onset_weight]])
        self._onset_owed = True
        self.onset = self.if_onset = self.if_sustain = 0.0
        self.since_break = 0
        self.neutral = float(self._bounded(np.zeros(1))[0])

    def take(self, evidence: Evidence, relaxation: float, waiting: float) -> None:
        settings, before = self._settings, self.onset
        fading = settings.sustain_fade * self._weights[SUSTAIN, 0]
        self._weights[SUSTAIN, 0] = before * settings.sustain_weight + (1 - before) * fading
        self.onset = self._onset_chance(evidence.onset, relaxation, waiting)
        self.if_onset = self.onset / settings.onset_rate
        self.if_sustain = (1 - self.onset) / (1 - settings.onset_rate)
        self.since_break = 0 if relaxation == 1 or waiting > MAJORITY else self.since_break + 1

        warm, cold = self._queries
        warm[:PARTIAL, :TEMPLATE_SIZE], warm[:PARTIAL, OFFSET] = evidence.query, evidence.offset
        np.maximum(warm[ONSET, :PITCHES], 0, out=warm[PARTIAL, :PITCHES])  # a note's absence says nothing
        warm[PARTIAL, OFFSET] = warm[ONSET, OFFSET]
        self._is_cold = self.since_break < settings.cold_frames
        if self._is_cold:  # just after a start or a break, the notes before an event need not ring
            cold[:, :PITCHES], cold[:, OFFSET] = warm[:, :PITCHES], warm[:, OFFSET] - settings.cold_penalty

    def likelihood(
        self,
        templates: np.ndarray,
        shifts: np.ndarray,
        own: np.ndarray | None = None,
        incomplete: np.ndarray | None = None,
    ) -> np.ndarray:
        """[hypothesis, state].

        `own` says which of `shifts` each state has, if there are several, and `incomplete` whether its system
        lacks a staff, if any does.
        """
        scores = self._scores(templates, shifts, slice(None))
        scores = scores[:, 0] if own is None else scores[:, own, np.arange(len(own))]
        np.maximum(scores[ONSET], scores[PARTIAL] - self._settings.partial_penalty, out=scores[ONSET])
        if incomplete is None:
            return self._bounded(scores * self._weights)
        likelihood = self._bounded((scores + self._settings.incomplete_bonus * incomplete) * self._weights)
        return np.maximum(likelihood, self._settings.incomplete_floor * incomplete)

    def onset_likelihood(self, templates: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """[shift, event]"""
        scores = self._scores(templates, shifts, slice(ONSET, ONSET + 1))[0]
        return self._bounded(scores * self._settings.onset_weight)

    def _scores(self, templates: np.ndarray, shifts: np.ndarray, hypotheses: slice) -> np.ndarray:
        """[hypothesis, shift, event]"""
        queries = self._queries[: 1 + self._is_cold, hypotheses]
        moved = queries.take(self._shifted[shifts], axis=2)
        scores = (moved.reshape(-1, TEMPLATE_SIZE) @ templates.T).reshape(*moved.shape[:3], -1)
        scores += queries[:, :, OFFSET, None, None]
        return np.maximum(*scores) if self._is_cold else scores[0]

    def _onset_chance(self, logit: float, relaxation: float, waiting: float) -> float:
        """Sound that ends a silence most likely has an onset, in that frame or the next.

        So has that with which a recording opens. The audio encoder doubts both, as they look like a cut's
        edge, but far less than it doubts a knock or a rustle. Pauses while waiting are mostly those of talk.
        """
        onset = 1 / (1 + math.exp(-max(min(logit, LARGEST_LOGIT), -LARGEST_LOGIT)))
        if self._onset_owed and onset > self._settings.onset_after_silence:
            onset = max(onset, OWED_ONSET)
        self._onset_owed = relaxation == 1 and max(onset, waiting) < MAJORITY
        return onset

    def _bounded(self, tempered: np.ndarray) -> np.ndarray:
        """Likelihood ratios, softly held between the floor and the ceiling."""
        inverse = np.exp(np.minimum(-tempered, LARGEST_EXPONENT))
        return 1 / (inverse + 1 / self._settings.likelihood_ceiling) + self._settings.likelihood_floor
