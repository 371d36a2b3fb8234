"""The observation model: how likely a frame is under each state, against any event."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_PLANES, TEMPLATE_SIZE

# An event sounds on; it begins; the same two among notes that are not printed; some of its notes are struck.
SUSTAIN, ONSET, SUSTAIN_AMONG, ONSET_AMONG, PARTIAL = range(5)
HYPOTHESES = 4  # that the audio encoder gives
MAJORITY = 0.5  # a probability over this is more than all others together
OWED_ONSET = 0.9  # the chance of an onset that ends a silence
FADED = 0.05  # the weight of a sustain, below which its scores say nothing
LARGEST_LOGIT = 12.0
LARGEST_EXPONENT = 40.0
OFF_THE_KEYBOARD, OFFSET = TEMPLATE_SIZE, TEMPLATE_SIZE + 1  # the last two entries of a padded query


class Evidence(NamedTuple):
    """The step graph's outputs. `query @ template + offset` is a log-likelihood ratio against any event."""

    onset: float  # logit that an event begins
    query: np.ndarray  # [hypothesis, TEMPLATE_SIZE]; those of earlier bundles have only the first two
    offset: np.ndarray  # [hypothesis]


class Candidates(NamedTuple):
    """The states whose likelihoods are wanted. What is None is the same for all, or false for all."""

    templates: np.ndarray
    shifts: np.ndarray  # those in use
    shift_slot: np.ndarray | None  # [state]: which of them it has
    incomplete: np.ndarray | None  # [state]: whether its system lacks a staff
    accompanied: np.ndarray | None


class Observation:
    """Call `take` for each frame. The attributes and the other methods then speak of that frame.

    Attributes:
        onset: The chance that an event begins.
        if_onset, if_sustain: The likelihood of the onset detector's output, under each hypothesis.
        since_break: Frames.
        neutral: The likelihood of an event whose score says nothing.
        is_still: Whether no event ends, and none fits better than another.
    """

    def __init__(self, shifts: Sequence[int], staves: int, settings: DecoderSettings) -> None:
        self._settings, self._accompanied_onset = settings, settings.accompanied_onset[staves > 1]
        # A query is moved to the printed pitch, which is cheaper than moving the templates to the sound.
        sounding = np.array(shifts)[:, None, None] + np.arange(PITCHES)
        entries = sounding + PITCHES * np.arange(TEMPLATE_PLANES)[:, None]
        entries = np.where((sounding >= 0) & (sounding < PITCHES), entries, OFF_THE_KEYBOARD)
        self._shifted = entries.reshape(len(shifts), TEMPLATE_SIZE)
        self._queries = np.zeros(
            (2, PARTIAL + 1, TEMPLATE_SIZE + 2), np.float32
        )  # [(warm, cold), hypothesis, entry]
        self._queries[..., OFFSET] = -LARGEST_EXPONENT
        self._weights, self._sustain_weight = (
            np.full((PARTIAL + 1, 1), -settings.onset_weight),
            0.0,
        )  # negated
        self._onset_owed = True
        self.onset = self.if_onset = self.if_sustain = 0.0
        self.since_break, self.is_still = 0, True
        self.neutral = float(self._bounded(np.zeros(1))[0])

    def take(self, evidence: Evidence, relaxation: float, waiting: float) -> None:
        settings, before = self._settings, self.onset
        fading = settings.sustain_fade * self._sustain_weight
        self._sustain_weight = before * settings.sustain_weight + (1 - before) * fading
        self.onset = self._onset_chance(evidence.onset, relaxation, waiting)
        self.if_onset = self.onset / settings.onset_rate
        self.if_sustain = (1 - self.onset) / (1 - settings.onset_rate)
        self.since_break = 0 if relaxation == 1 or waiting > MAJORITY else self.since_break + 1

        self.is_still = self.onset < settings.least_onset and self._sustain_weight < FADED
        if self.is_still:
            return
        self._weights[SUSTAIN, 0] = -self._sustain_weight
        self._weights[SUSTAIN_AMONG, 0] = -max(self._sustain_weight, self.onset * settings.among_weight)
        (warm, cold), given = self._queries, len(evidence.offset)
        warm[:given, :TEMPLATE_SIZE], warm[:given, OFFSET] = evidence.query, evidence.offset
        np.maximum(warm[ONSET, :PITCHES], 0, out=warm[PARTIAL, :PITCHES])  # a note's absence says nothing
        warm[PARTIAL, OFFSET] = warm[ONSET, OFFSET]
        self._is_cold = self.since_break < settings.cold_frames
        if self._is_cold:  # just after a start or a break, the notes before an event need not ring
            cold[:, :PITCHES], cold[:, OFFSET] = warm[:, :PITCHES], warm[:, OFFSET] - settings.cold_penalty

    def likelihood(self, states: Candidates) -> np.ndarray:
        """[hypothesis, state]. For an accompanied state, SUSTAIN and ONSET are those among other notes."""
        settings, scores = self._settings, self._scores(states.templates, states.shifts, slice(None))
        scores = (
            scores[:, 0]
            if states.shift_slot is None
            else scores[:, states.shift_slot, np.arange(len(states.shift_slot))]
        )
        np.maximum(scores[ONSET], scores[PARTIAL] - settings.partial_penalty, out=scores[ONSET])
        if states.incomplete is not None:
            scores = scores + settings.incomplete_bonus * states.incomplete
        likelihood = self._bounded(scores * self._weights)
        if states.accompanied is not None:
            likelihood[ONSET_AMONG] *= self._accompanied_onset
            np.copyto(likelihood[:SUSTAIN_AMONG], likelihood[SUSTAIN_AMONG:PARTIAL], where=states.accompanied)
        if states.incomplete is not None:
            np.maximum(likelihood, settings.incomplete_floor * states.incomplete, out=likelihood)
        return likelihood

    def onset_likelihood(
        self, templates: np.ndarray, shifts: np.ndarray, accompanied: bool = False
    ) -> np.ndarray:
        """[shift, event]"""
        hypothesis = ONSET_AMONG if accompanied else ONSET
        scores = self._scores(templates, shifts, slice(hypothesis, hypothesis + 1))[0]
        likelihood = self._bounded(scores * -self._settings.onset_weight)
        return likelihood * self._accompanied_onset if accompanied else likelihood

    def _scores(self, templates: np.ndarray, shifts: np.ndarray, hypotheses: slice) -> np.ndarray:
        """[hypothesis, shift, event]"""
        queries = self._queries[: 1 + self._is_cold, hypotheses]
        moved = queries.take(
            self._shifted[shifts[0]][None] if len(shifts) == 1 else self._shifted[shifts], axis=2
        )
        scores = (moved.reshape(-1, TEMPLATE_SIZE) @ templates.T).reshape(*moved.shape[:3], -1)
        scores += queries[:, :, OFFSET, None, None]
        return np.maximum(*scores) if self._is_cold else scores[0]

    def _onset_chance(self, logit: float, relaxation: float, waiting: float) -> float:
        """Sound that ends a silence most likely has an onset, in that frame or the next.

        So has that with which a recording opens. The audio encoder doubts both, as they look like a cut's
        edge, but far less than it doubts a knock or a rustle. Pauses while waiting are mostly those of talk.
        """
        onset = 1 / (1 + math.exp(-max(min(logit, LARGEST_LOGIT), -LARGEST_LOGIT)))
        least = self._settings.opening_onset if waiting > MAJORITY else self._settings.onset_after_silence
        if self._onset_owed and onset > least:
            onset = max(onset, OWED_ONSET)
        self._onset_owed = relaxation == 1 and max(onset, waiting) < MAJORITY
        return onset

    def _bounded(self, negated: np.ndarray) -> np.ndarray:
        """Likelihood ratios from minus the weighted scores, softly held between the floor and the ceiling."""
        inverse = np.exp(np.minimum(negated, LARGEST_EXPONENT, out=negated), out=negated)
        inverse += 1 / self._settings.likelihood_ceiling
        return np.reciprocal(inverse, out=inverse) + self._settings.likelihood_floor
