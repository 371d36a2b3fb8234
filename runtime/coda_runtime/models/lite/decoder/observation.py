"""The observation model: how likely a frame is under each event, against any event."""

import math
from dataclasses import dataclass

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.templates import PITCHES

SUSTAIN, ONSET, BOTH = 0, 1, slice(None)
MAJORITY = 0.5  # a probability over this is more than all others together
OWED_ONSET = 0.9  # the chance of an onset that ends a silence
LARGEST_LOGIT = 12.0
LARGEST_EXPONENT = 40.0


@dataclass(frozen=True)
class Evidence:
    """The step graph's outputs for one frame. Scores are log-likelihood ratios against any event."""

    scores: np.ndarray  # [(sustain, onset), candidate]
    onset: float  # logit that an event begins
    query: np.ndarray  # [(sustain, onset), TEMPLATE_SIZE]; query @ template + offset scores any event
    offset: np.ndarray  # [(sustain, onset)]


class Observation:
    """Call `take` for each frame. The attributes and the other methods then speak of that frame.

    Attributes:
        onset: The chance that an event begins.
        if_onset, if_sustain: The likelihood of the onset detector's output, under each hypothesis.
        since_break: Frames.
        neutral: The likelihood of an event whose score says nothing.
    """

    def __init__(self, templates: np.ndarray, settings: DecoderSettings) -> None:
        self._templates, self._settings = templates, settings
        self._weights = np.array([[0.0], [settings.onset_weight]])
        self._onset_owed = True
        self.onset = self.if_onset = self.if_sustain = 0.0
        self.since_break = 0
        self.neutral = float(self._bounded(np.zeros(1))[0])

    def take(self, evidence: Evidence, relaxation: float, waiting: float) -> None:
        settings, before = self._settings, self.onset
        self._weights[SUSTAIN, 0] = (
            before * settings.sustain_weight
            + (1 - before) * settings.sustain_fade * self._weights[SUSTAIN, 0]
        )
        self._evidence, self.onset = evidence, self._onset_chance(evidence.onset, relaxation, waiting)
        self.if_onset = self.onset / settings.onset_rate
        self.if_sustain = (1 - self.onset) / (1 - settings.onset_rate)
        self.since_break = 0 if relaxation == 1 or waiting > MAJORITY else self.since_break + 1

    def likelihood(self, candidates: np.ndarray) -> np.ndarray:
        """[(sustain, onset), candidate], for those that the step graph scored."""
        return self._bounded(self._or_from_cold(self._evidence.scores, candidates, BOTH) * self._weights)

    def onset_likelihood(self, events: slice) -> np.ndarray:
        scores = self._templates[events] @ self._evidence.query[ONSET] + self._evidence.offset[ONSET]
        return self._bounded(self._or_from_cold(scores, events, ONSET) * self._settings.onset_weight)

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

    def _or_from_cold(self, scores: np.ndarray, events: np.ndarray | slice, rows: int | slice) -> np.ndarray:
        """Just after a start or a break, an event may also sound without those before it ringing."""
        if self.since_break >= self._settings.cold_frames:
            return scores
        alone = self._evidence.query[rows, :PITCHES] @ self._templates[events, :PITCHES].T
        return np.maximum(scores, alone + self._evidence.offset[rows, None] - self._settings.cold_penalty)

    def _bounded(self, tempered: np.ndarray) -> np.ndarray:
        """Likelihood ratios, softly held between the floor and the ceiling."""
        inverse = np.exp(np.minimum(-tempered, LARGEST_EXPONENT))
        return 1 / (inverse + 1 / self._settings.likelihood_ceiling) + self._settings.likelihood_floor
