"""The observation model: how likely a frame is under each state, against any event."""

import math
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import Number, decided, side_by_side, total
from coda_runtime.models.lite.events import Events

# An event sounds on; it begins; the same two among notes that are not printed; some of its notes are struck.
SUSTAIN, ONSET, SUSTAIN_AMONG, ONSET_AMONG, PARTIAL = range(5)
SUSTAINS = slice(SUSTAIN, SUSTAIN_AMONG + 1, SUSTAIN_AMONG)  # all that matter while no event can end
HYPOTHESES = 4  # that an encoder gives
MAJORITY = 0.5  # a probability over this is more than all others together
OWED_FROM, OWED_ONSET = (0.02, 0.12), 0.9  # after a silence, and as a take opens; what it then counts as
FADED = 0.05  # the weight of a sustain, below which its scores say nothing
FRESH = 2.5  # frames, for which an event's sustain is that of its own onset
TRILL = 6  # times a chord's extra onsets
LARGEST_LOGIT, LARGEST_EXPONENT = 12.0, 40.0


class Evidence(NamedTuple):
    """An encoder's outputs. `query @ template + offset` is a log-likelihood ratio against any event."""

    onset: float  # logit that an event begins
    query: np.ndarray  # [hypothesis, TEMPLATE_SIZE]
    offset: np.ndarray  # [hypothesis]


class Observation(NamedTuple):
    """A frame as the decoder weighs it."""

    onset: float  # the chance that an event begins
    if_onset: Number  # the likelihood of the onset detector's output if one does, against none
    since_break: int  # frames
    sustain_weight: Number
    evidence: Evidence | None  # None if no event ends, and none fits better than another


class Company(NamedTuple):
    """Whether the notes of some events sound alone, among others, or not at all. Each is [..., event]."""

    alone: np.ndarray
    among: np.ndarray
    any_notes: np.ndarray
    extra_onset: np.ndarray  # the share of onsets that it lets pass
    foreign: np.ndarray  # the share of those that need not be of its own notes, as a rolled chord's are


class Likelihoods(NamedTuple):
    sustain: np.ndarray  # [..., state that sounds], as are the next two
    extra_onset: np.ndarray
    struck_again: np.ndarray
    onset: np.ndarray  # [..., state]
    lost: Number  # of an onset


class Observer:
    """One performance's own, since a frame is weighed by those before it."""

    def __init__(self, settings: DecoderSettings) -> None:
        self._settings, self._onset, self._sustain_weight = settings, 0.0, 0 * settings.sustain_weight
        self._against_onset = (1 - settings.onset_rate) / settings.onset_rate
        self._onset_owed, self._since_break = True, 0

    def observe(self, evidence: Evidence, relaxation: float, is_waiting: bool) -> Observation:
        settings, before = self._settings, self._onset
        fading = settings.sustain_fade * self._sustain_weight
        sustain = self._sustain_weight = before * settings.sustain_weight + (1 - before) * fading
        onset = self._onset = self._onset_chance(evidence.onset, relaxation, is_waiting)
        self._since_break = 0 if relaxation == 1 or is_waiting else self._since_break + 1
        tells = onset >= settings.least_onset or (decided(sustain) >= FADED and evidence.offset.item(0) != 0)
        odds = onset / (1 - onset) * self._against_onset
        return Observation(onset, odds, self._since_break, sustain, evidence if tells else None)

    def _onset_chance(self, logit: float, relaxation: float, is_waiting: bool) -> float:
        """Sound that ends a silence most likely has an onset, in that frame or the next.

        So has that with which a recording opens. The audio encoder doubts both, as they look like a cut's
        edge, but far less than it doubts a knock or a rustle.
        """
        onset = 1 / (1 + math.exp(-max(min(logit, LARGEST_LOGIT), -LARGEST_LOGIT)))
        if self._onset_owed and onset > OWED_FROM[is_waiting]:
            onset = max(onset, OWED_ONSET)
        self._onset_owed = relaxation == 1 and onset < MAJORITY and not is_waiting
        return onset


class Likelihood:
    """Of an observation, under some states. That of an event whose scores say nothing is 1."""

    def __init__(self, events: Events, settings: DecoderSettings) -> None:
        self._events, self._settings = events, settings
        others = side_by_side(settings.misread, settings.others_unread, 1, 1)  # for each kind of event
        read = side_by_side(*[1 - settings.misread] * 3, 0)
        extra = np.maximum(settings.extra_onset + others * settings.others_onset, [0, 0, 0, 1])
        self._company = np.array([read * (1 - others), read * others, 1 - read, extra], np.float32)

    def company(self, events: np.ndarray) -> Company:
        alone, among, any_notes, extra = self._company.take(self._events.kind.take(events), axis=-1)
        ornament = self._settings.ornament_onset
        foreign = np.minimum(extra + TRILL * ornament * self._events.trilled.take(events), 1)
        extra = np.minimum(foreign + ornament * self._events.fullness.take(events), 1)
        return Company(alone, among, any_notes, extra, foreign / extra)

    def of_sustain(
        self, heard: Observation, templates: np.ndarray, company: Company, age: np.ndarray
    ) -> np.ndarray:
        assert heard.evidence
        _, query, offset = heard.evidence
        scores = query[SUSTAINS] @ templates.T + offset[SUSTAINS, None]
        alone, among = self._against_lost(
            self._bounded(scores, heard.sustain_weight, heard.sustain_weight), age
        )
        return company.alone * alone + company.among * among + company.any_notes

    def __call__(
        self, heard: Observation, templates: np.ndarray, company: Company, age: np.ndarray
    ) -> Likelihoods:
        """The first states sound already, and have these ages."""
        assert heard.evidence
        settings, (_, query, offset), sounding = self._settings, heard.evidence, np.s_[..., : age.shape[-1]]
        scores = (
            np.concatenate([query, np.maximum(query[ONSET, None], 0)]) @ templates.T
        )  # absence says nothing
        scores += offset.take([*range(HYPOTHESES), ONSET])[:, None]
        sustained, struck = heard.sustain_weight, settings.onset_weight
        under_others = sustained + heard.onset * (struck - sustained)
        fit = self._bounded(scores, sustained, struck, under_others, settings.among_weight, struck)
        lost = settings.lost_likelihood * (
            1 + settings.lost_nearness * (total(fit[ONSET]) / len(templates) - 1)
        )
        alone, among, any_notes, _, foreign = company
        partial = alone * fit[PARTIAL]
        onset = alone * fit[ONSET] + settings.partial * partial + among * fit[ONSET_AMONG] + any_notes * lost

        sustain, sustain_among = self._against_lost(fit[SUSTAINS][sounding], age)
        held = (among := among[sounding]) * sustain_among
        extra = foreign[sounding] * lost * (1 + settings.held * (held - among))
        again = settings.struck_again * partial[sounding]
        return Likelihoods(alone[sounding] * sustain + held + any_notes[sounding], extra, again, onset, lost)

    def _against_lost(self, sustains: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A sustain repeats its onset, so in any music it favours whatever that let into the beam.

        Among others, it soon can only count against an event: a few notes are in most music of their key.
        """
        alone, among = sustains
        lost = 1 + self._settings.lost_nearness * (total(alone) / alone.shape[-1] - 1)
        return alone / lost, np.minimum(among, np.where(age > FRESH, 1, among))

    def _bounded(self, scores: np.ndarray, *weights: Number) -> np.ndarray:
        """[hypothesis, ..., state]: likelihood ratios of the weighted scores, held under a ceiling."""
        ceiling, negated = self._settings.likelihood_ceiling, -np.array(weights, np.float32)
        inverse = scores * negated[:, None] if negated.ndim == 1 else scores[:, None] * negated
        np.exp(np.minimum(inverse, LARGEST_EXPONENT, out=inverse), out=inverse)
        inverse *= ceiling / (1 + ceiling)
        inverse += 1 / (1 + ceiling)
        return np.reciprocal(inverse, out=inverse)
