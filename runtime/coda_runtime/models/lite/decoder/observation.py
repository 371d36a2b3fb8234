"""The observation model: how likely a frame is under each state, against any event."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_PLANES, TEMPLATE_SIZE

# An event sounds on; it begins; the same two among notes that are not printed; some of its notes are struck.
SUSTAIN, ONSET, SUSTAIN_AMONG, ONSET_AMONG, PARTIAL = range(5)
SUSTAINS = slice(SUSTAIN, SUSTAIN_AMONG + 1, SUSTAIN_AMONG)  # all that matter while no event can end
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
    query: np.ndarray  # [hypothesis, TEMPLATE_SIZE]
    offset: np.ndarray  # [hypothesis]


class Observation(NamedTuple):
    """A frame as the decoder weighs it."""

    onset: float  # the chance that an event begins
    if_onset: float  # the likelihood of the onset detector's output if one does,
    if_sustain: float  # and if none does
    since_break: int  # frames
    # [warm or also cold, hypothesis, entry]; None if no event ends, and none fits better than another.
    queries: np.ndarray | None = None
    weights: np.ndarray | None = None  # [hypothesis, 1]: of the scores, negated


class Candidates(NamedTuple):
    """The states whose likelihoods are wanted. What is None is the same for all, or false for all."""

    templates: np.ndarray
    shifts: np.ndarray  # those in use
    shift_slot: np.ndarray | None  # [state]: which of them it has
    incomplete: np.ndarray | None  # [state]: whether its system lacks a staff
    accompanied: np.ndarray | None
    is_open: np.ndarray | None = None

    def first(self, count: int) -> "Candidates":
        own = (None if each is None else each[:count] for each in self[2:])
        return Candidates(self.templates[:count], self.shifts, *own)


class Observer:
    """One performance's own, since a frame is weighed by those before it."""

    def __init__(self, settings: DecoderSettings) -> None:
        self._settings, self._onset, self._sustain_weight = settings, 0.0, 0.0
        self._onset_owed, self._since_break = True, 0

    def observe(self, evidence: Evidence, relaxation: float, waiting: float) -> Observation:
        settings, before = self._settings, self._onset
        fading = settings.sustain_fade * self._sustain_weight
        sustain = self._sustain_weight = before * settings.sustain_weight + (1 - before) * fading
        onset = self._onset = self._onset_chance(evidence.onset, relaxation, waiting)
        self._since_break = 0 if relaxation == 1 or waiting > MAJORITY else self._since_break + 1
        detected = (
            onset,
            onset / settings.onset_rate,
            (1 - onset) / (1 - settings.onset_rate),
            self._since_break,
        )
        if onset < settings.least_onset and sustain < FADED:
            return Observation(*detected)
        among, struck = max(sustain, onset * settings.among_weight), -settings.onset_weight
        if onset < settings.least_onset:
            queries = self._queries(evidence.query[SUSTAINS], evidence.offset[SUSTAINS], 0)
            return Observation(*detected, queries, np.array([[-sustain], [-among]]))
        queries = self._queries(evidence.query, evidence.offset, 1)
        np.maximum(queries[:, ONSET, :PITCHES], 0, out=queries[:, PARTIAL, :PITCHES])  # absence says nothing
        queries[:, PARTIAL, OFFSET] = queries[:, ONSET, OFFSET]
        weights = np.array([-sustain, struck, -among, struck, struck])[:, None]
        return Observation(*detected, queries, weights)

    def _queries(self, query: np.ndarray, offset: np.ndarray, spare: int) -> np.ndarray:
        """Just after a start or a break, the notes before an event need not ring: that reading is cold."""
        is_cold = self._since_break < self._settings.cold_frames
        queries = np.zeros((1 + is_cold, len(offset) + spare, TEMPLATE_SIZE + 2), np.float32)
        warm = queries[0]
        warm[: len(offset), :TEMPLATE_SIZE], warm[: len(offset), OFFSET] = query, offset
        if is_cold:
            queries[1, :, :PITCHES] = warm[:, :PITCHES]
            queries[1, :, OFFSET] = warm[:, OFFSET] - self._settings.cold_penalty
        return queries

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


class Likelihood:
    """Of an observation, under some states. `neutral` is that of an event whose score says nothing."""

    def __init__(self, shifts: Sequence[int], staves: int, settings: DecoderSettings) -> None:
        self._settings, self._accompanied_onset = settings, settings.accompanied_onset[staves > 1]
        # A query is moved to the printed pitch, which is cheaper than moving the templates to the sound.
        sounding = np.array(shifts)[:, None, None] + np.arange(PITCHES)
        entries = sounding + PITCHES * np.arange(TEMPLATE_PLANES)[:, None]
        entries = np.where((sounding >= 0) & (sounding < PITCHES), entries, OFF_THE_KEYBOARD)
        self._shifted = entries.reshape(len(shifts), TEMPLATE_SIZE)
        self.neutral = float(self._bounded(np.zeros(1))[0])

    def __call__(self, heard: Observation, states: Candidates) -> np.ndarray:
        """[hypothesis, state]. For an accompanied state, SUSTAIN and ONSET are those among other notes.

        While no event can end, there is only SUSTAIN.
        """
        settings, scores = self._settings, self._scores(heard, states.templates, states.shifts, slice(None))
        scores = (
            scores[:, 0]
            if states.shift_slot is None
            else scores[:, states.shift_slot, np.arange(len(states.shift_slot))]
        )
        if may_end := len(scores) > PARTIAL:
            np.maximum(scores[ONSET], scores[PARTIAL] - settings.partial_penalty, out=scores[ONSET])
        if states.incomplete is not None:
            scores = scores + settings.incomplete_bonus * states.incomplete
        likelihood = self._bounded(scores * heard.weights)
        if states.accompanied is not None:
            alone = 1 + may_end
            likelihood[ONSET_AMONG:PARTIAL] *= self._accompanied_onset
            np.copyto(likelihood[:alone], likelihood[alone : 2 * alone], where=states.accompanied)
        if states.incomplete is not None:
            np.maximum(likelihood, settings.incomplete_floor * states.incomplete, out=likelihood)
        if may_end and states.is_open is not None:
            likelihood[ONSET, states.is_open] = self.neutral * settings.lost_likelihood
        return likelihood

    def of_onset(
        self, heard: Observation, templates: np.ndarray, shifts: np.ndarray, accompanied: bool
    ) -> np.ndarray:
        """[shift, event]"""
        hypothesis = ONSET_AMONG if accompanied else ONSET
        scores = self._scores(heard, templates, shifts, slice(hypothesis, hypothesis + 1))[0]
        likelihood = self._bounded(scores * -self._settings.onset_weight)
        return likelihood * self._accompanied_onset if accompanied else likelihood

    def _scores(
        self, heard: Observation, templates: np.ndarray, shifts: np.ndarray, hypotheses: slice
    ) -> np.ndarray:
        """[hypothesis, shift, event]"""
        assert heard.queries is not None
        queries = heard.queries[:, hypotheses]
        moved = queries.take(
            self._shifted[shifts[0]][None] if len(shifts) == 1 else self._shifted[shifts], axis=2
        )
        scores = (moved.reshape(-1, TEMPLATE_SIZE) @ templates.T).reshape(*moved.shape[:3], -1)
        scores += queries[:, :, OFFSET, None, None]
        return np.maximum(*scores) if len(scores) > 1 else scores[0]

    def _bounded(self, negated: np.ndarray) -> np.ndarray:
        """Likelihood ratios from minus the weighted scores, softly held between the floor and the ceiling."""
        inverse = np.exp(np.minimum(negated, LARGEST_EXPONENT, out=negated), out=negated)
        inverse += 1 / self._settings.likelihood_ceiling
        return np.reciprocal(inverse, out=inverse) + self._settings.likelihood_floor
