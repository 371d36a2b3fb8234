"""The forward filter, kept to the likeliest events. Its steps have the names that docs/decoder.md gives."""

import numpy as np

from coda_runtime.models.lite.decoder.durations import Durations
from coda_runtime.models.lite.decoder.observation import MAJORITY, ONSET, SUSTAIN, Evidence, Observation
from coda_runtime.models.lite.decoder.off_score import OffScore
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.transitions import ANYWHERE, OPENING, Transitions
from coda_runtime.models.lite.events import Events

TEMPO, JUMPED, AGE = range(3)  # the rows of `Beam.means`
SWEEP_FROM = 0.3  # the chance of an onset from which the score is searched for the targets of jumps
AGREEMENT_MEMORY = 4  # onsets
TINY = 1e-300


class Beam:
    """Score the next frame against `candidates`, then call `advance`.

    Attributes:
        events: [state].
        posterior: [state]. The rest of it is in `off_score`.
        means: [(tempo, jumped, age), state], over the paths that lead to the state.
        agreement: From 0 to 1: how well the last few onsets matched the leader's next event.
    """

    def __init__(self, events: Events, start: int, settings: DecoderSettings) -> None:
        self._settings, self._bars = settings, events.bar
        self._transitions = Transitions(events, start, settings)
        self._durations = Durations(events.beats, start, settings)
        self._observation = Observation(events.templates, settings)
        self._slot = np.zeros(len(events), int)  # scratch: an event's place among the candidates
        self._swept_to = 0

        self.events, self.posterior = np.array([start]), np.zeros(1)
        self.means = np.array([[self._durations.first_tempo], [0], [0]])
        self.off_score = OffScore(settings)
        self.agreement = 0.5
        self._list_candidates()

    def advance(self, evidence: Evidence, relaxation: float) -> None:
        """Take in a frame. `relaxation` runs from 0, the usual priors, to 1, just after a break."""
        heard = self._observation
        heard.take(evidence, relaxation, self.off_score.waiting)
        likelihood = heard.likelihood(self.candidates)
        ending, overdue, freed, tempo_nudge = self._end(relaxation)
        staying = self._stay(ending, likelihood)
        if heard.onset < self._settings.least_onset:  # as in most frames: nothing moves
            self.posterior = staying
        else:
            jumping = self._jump(ending, overdue, freed)
            events, sums = self.candidates, self._arrive(ending, tempo_nudge, jumping, likelihood[ONSET])
            sums[0, self._own_slot] += staying
            sums[1:, self._own_slot] += staying * self.means
            if heard.onset > SWEEP_FROM:
                targets, arrivals = self._sweep(jumping, everywhere=relaxation > 0)
                events, sums = np.concatenate([events, targets]), np.concatenate([sums, arrivals], axis=1)
                self._penalise_jumps(events, sums, likelihood[ONSET])
            self._prune(events, sums)
        self._normalise()

    def _end(self, relaxation: float) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray]:
        """[state]: the weight that ends now; if overdue; how far a break has freed it; the tempo's nudge."""
        age = self.means[AGE]
        hazard, overdue, tempo_nudge = self._durations(self.events, age, self.means[TEMPO])
        freed = None
        if relaxation:  # a break suspends the beat, and frees the events that began before it
            freed = relaxation * (age >= self._observation.since_break - 0.5)
            hazard += freed * np.maximum(self._settings.onset_rate - hazard, 0)
        age += 1
        return self.posterior * hazard, overdue, freed, tempo_nudge

    def _stay(self, ending: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
        """[state]: the weight that remains, through no onset, an extra one or a repeated one."""
        settings, heard, own = self._settings, self._observation, self._own_slot
        staying = (self.posterior - ending) * (
            heard.if_sustain * likelihood[SUSTAIN][own] + heard.if_onset * settings.extra_onset
        )
        if heard.onset >= settings.least_onset:
            staying += self.posterior * (settings.repeated_onset * heard.onset) * likelihood[ONSET][own]
        return staying

    def _jump(self, ending: np.ndarray, overdue: np.ndarray, freed: np.ndarray | None) -> np.ndarray:
        """[1 + mean, kind]: the weight that jumps in this frame, and that weight times each mean."""
        settings, off_score = self._settings, self.off_score
        weights = self._transitions.jumps.take(self.events, axis=0)
        jumping = ending @ weights[:, 0] + (ending * overdue) @ weights[:, 1]
        if freed is not None:
            jumping += (ending * freed) @ weights[:, 2]
        jumping[OPENING] = settings.onset_rate * off_score.waiting
        jumping[ANYWHERE] += settings.from_lost * off_score.lost + settings.start_anywhere * jumping[OPENING]
        outside = off_score.waiting + off_score.lost
        usual_tempo = self.posterior @ self.means[TEMPO] + outside * self._durations.first_tempo
        sums = jumping * [[1], [usual_tempo], [1], [0]]
        sums[1 + JUMPED, OPENING] = 0
        return sums

    def _arrive(
        self, ending: np.ndarray, tempo_nudge: np.ndarray, jumping: np.ndarray, likelihood: np.ndarray
    ) -> np.ndarray:
        """[1 + mean, candidate]: the sums over the paths that step or jump there."""
        transitions, count = self._transitions, len(self.candidates)
        sums = jumping @ transitions.landing.take(self.candidates, axis=0).T
        stepping = ending[:, None] * transitions.chance.take(self.events, axis=0)
        sums[0] += np.bincount(self._next_slot, stepping.ravel(), count)
        for row, mean in ((TEMPO, self.means[TEMPO] + tempo_nudge), (JUMPED, self.means[JUMPED])):
            sums[1 + row] += np.bincount(self._next_slot, (stepping * mean[:, None]).ravel(), count)
        sums *= self._observation.if_onset * likelihood
        return sums

    def _sweep(self, jumping: np.ndarray, everywhere: bool) -> tuple[np.ndarray, np.ndarray]:
        """The likeliest targets of a jump that are no candidates, and the sums that arrive there.

        A long score is searched a stretch at a time, so that a frame's cost does not grow with it.
        """
        settings, landing, total = self._settings, self._transitions.landing, len(self._bars)
        first, last = 0, total
        if not everywhere and total > settings.sweep:
            first, last = self._swept_to, min(self._swept_to + settings.sweep, total)
            self._swept_to = last % total
        likelihood = self._observation.onset_likelihood(slice(first, last))
        weight = landing[first:last] @ jumping[0] * likelihood
        weight[self.candidates[(self.candidates >= first) & (self.candidates < last)] - first] = 0
        best = _largest(weight, settings.jump_targets)
        best = best[weight[best] > 0]
        arriving = jumping @ landing.take(best + first, axis=0).T
        return best + first, arriving * (self._observation.if_onset * likelihood[best])

    def _penalise_jumps(self, events: np.ndarray, sums: np.ndarray, likelihood: np.ndarray) -> None:
        """While the leader goes on matching, paths that have jumped lose weight at each onset.

        So a twin passage that happens to be read a little better cannot overtake the one that is being
        played, and one that a misreading has let ahead falls behind again.
        """
        settings, leader = self._settings, self.events[self.posterior.argmax()]
        onset = self._observation.onset * (1 - (self.off_score.waiting + self.off_score.lost))
        next_likelihood = float(likelihood[self._slot[self._transitions.successors[leader, :2]]].max())
        agreement = next_likelihood / (next_likelihood + 1)
        self.agreement += onset * (agreement - self.agreement) / AGREEMENT_MEMORY
        penalty = sums[1 + JUMPED] * (settings.jump_penalty * onset * agreement)
        jumped = sums[1 + JUMPED] - penalty
        sums *= 1 - penalty / (sums[0] + TINY)
        near_leader = abs(events - leader) <= settings.nearby
        sums[1 + JUMPED] = jumped * (1 - settings.penalty_decay * onset * near_leader)

    def _prune(self, events: np.ndarray, sums: np.ndarray) -> None:
        best = (sums[0] >= self._settings.negligible * sums[0].max()).nonzero()[0]
        if len(best) > self._settings.beam:
            best = best[_largest(sums[0][best], self._settings.beam)]
        kept = sums.take(best, axis=1)
        self.events, self.posterior = events[best], kept[0] + TINY
        self.means = kept[1:] / self.posterior
        self._list_candidates()

    def _normalise(self) -> None:
        heard = self._observation
        self.posterior /= self.off_score.advance(heard.onset, heard.neutral, float(self.posterior.sum()))
        if heard.onset > SWEEP_FROM and self.posterior[leader := self.posterior.argmax()] > MAJORITY:
            self._transitions.reach(int(self._bars[self.events[leader]]))

    def _list_candidates(self) -> None:
        """The beam's events and their successors."""
        successors = self._transitions.successors.take(self.events, axis=0).ravel()
        reach = np.concatenate([self.events, successors])
        # Distinct events without sorting: of the entries that name an event, one writes its slot last.
        entries = np.arange(len(reach))
        self._slot[reach] = entries
        self.candidates = reach[self._slot[reach] == entries]
        self._slot[self.candidates] = entries[: len(self.candidates)]
        self._own_slot, self._next_slot = self._slot[self.events], self._slot[successors]


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))
