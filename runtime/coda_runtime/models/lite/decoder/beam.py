"""The forward filter, kept to the likeliest states. Its steps have the names that docs/decoder.md gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.durations import Durations
from coda_runtime.models.lite.decoder.jumps import (
    AFTER_BREAK,
    ANY_BAR,
    ANYWHERE,
    IN_TIME,
    ONWARD,
    OPENING,
    OVERDUE,
    REPLAY,
    Jumps,
)
from coda_runtime.models.lite.decoder.observation import (
    MAJORITY,
    ONSET,
    Candidates,
    Evidence,
    Likelihood,
    Observation,
    Observer,
)
from coda_runtime.models.lite.decoder.off_score import OffScore
from coda_runtime.models.lite.decoder.reckoning import Reckoning
from coda_runtime.models.lite.decoder.renditions import Renditions
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.staying import Sounding, Staying
from coda_runtime.models.lite.decoder.steps import Steps
from coda_runtime.models.lite.decoder.sweep import SHIFT_BITS, Sweep, largest
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE, Moves
from coda_runtime.models.lite.events import Events

TEMPO, PRIOR, AGE = range(3)  # the rows of `Beam.means`
SHIFT_MASK = (1 << SHIFT_BITS) - 1
SWEEP_FROM = 0.3  # the chance of an onset from which the score is searched for the targets of jumps
DOUBT = 0.05  # the chance of being off the score from which the beam searches
STOP_FRAMES = 20  # of silence; a shorter one is more likely a rest
FALSE_ONSET = 0.02  # factor on an event that began in the frame before a break
TINY = 1e-300


class _Ending(NamedTuple):
    """Each has an entry for each state."""

    weight: np.ndarray  # that ends in this frame
    overdue: np.ndarray
    freed: np.ndarray | None  # how far a break has freed it
    tempo_nudge: np.ndarray


class Beam:
    """A state is an event of some part, played at one of the shifts. The first shift is the usual one.

    Attributes:
        events, shifts, posterior: [state]. The rest of the posterior is in `off_score`.
        means: [(tempo, log prior of its choices, age), state], over the paths that lead to the state.
    """

    def __init__(
        self, events: Events, start_bar: int, shifts: Sequence[int], settings: DecoderSettings
    ) -> None:
        self._score, self._settings, start = events, settings, events.opening(start_bar)
        self._steps, self._jumps = Steps(events, settings), Jumps(events, start_bar, settings)
        self._durations = Durations(events, start_bar, settings)
        staves = len(events.parts[0].staves)
        self._observer, self._likelihood = Observer(settings), Likelihood(shifts, staves, settings)
        self.off_score = OffScore(self._likelihood.neutral, settings)
        self.renditions = Renditions(events.parts, shifts, settings)
        self.reckoning = Reckoning(events.notation, int(events.column[start]), self._durations.first_tempo)
        self._sweep = Sweep(events, self._jumps, self.renditions, self._likelihood, settings)
        self._staying = Staying(events, self.off_score, settings)
        self._first_accompanied, self._has_open_events = events.first_accompanied, events.is_open.any()
        self._after_rest = settings.jump_after_rest if staves > 1 else settings.jump_after_breath
        self._slot = np.zeros(len(events) << SHIFT_BITS, np.int32)  # scratch: a state's place as a candidate

        self._silent_frames, self._prior_trust = 0, 1.0
        self._leaving = self._tempo = 0.0  # in this frame: the weight that could jump, and its mean tempo
        self.posterior, self.means = np.zeros(1), np.array([[self._durations.first_tempo], [0], [0]])
        self._keep(np.array([start << SHIFT_BITS]))

    def wait(self) -> None:
        """A frame of a break. No note dies within one, so what seemed an onset just before was an end."""
        if not self._silent_frames:
            kept = np.where(self.means[AGE] < 0.5, FALSE_ONSET, 1) * self.posterior
            self.posterior = kept * (self.posterior.sum() / (kept.sum() + TINY))
        self.means[AGE] += 1
        self._silent_frames += 1

    def advance(self, evidence: Evidence, relaxation: float) -> Moves | None:
        """Take in a frame. `relaxation` runs from 0, the usual priors, to 1, just after a break."""
        heard, moves = self._observer.observe(evidence, relaxation, self.off_score.waiting), None
        ending = self._end(heard, relaxation)
        if heard.queries is None:  # as in many frames
            silent = heard.if_sustain * self._likelihood.neutral
            self.posterior = self._staying.with_open(
                heard, self._own_states.is_open, self.posterior, ending.weight, silent
            )
        elif heard.onset < self._settings.least_onset:
            self.posterior = self._stay(heard, ending, self._likelihood(heard, self._own_states))
        else:
            moves = self._move(heard, ending)
        self.reckoning.wait(stopped=self._silent_frames > STOP_FRAMES, lost=self.off_score.lost > MAJORITY)
        self._silent_frames = 0
        if in_gap := self.reckoning.may_be_in_gap:
            self._cross_gap(heard.onset)
        self.posterior /= self.off_score.advance(heard, np.add.reduce(self.posterior), in_gap)
        if heard.onset > SWEEP_FROM:
            self._fade(heard.onset)
            self._update_priors()
        return moves

    @property
    def leader(self) -> int:
        """The likeliest state, or OFF_SCORE."""
        is_off = self.off_score.waiting + self.off_score.lost > MAJORITY
        return OFF_SCORE if is_off else int(self.posterior.argmax())

    @property
    def is_searching(self) -> bool:
        return self.off_score.waiting + self.off_score.lost > DOUBT or not self.renditions.is_sure

    def _end(self, heard: Observation, relaxation: float) -> _Ending:
        age = self.means[AGE]
        hazard, overdue, tempo_nudge, timely = self._durations(self._duration_rows, age)
        freed = None
        if relaxation:  # a break suspends the beat, and frees the events that began before it
            freed = relaxation * (age >= heard.since_break - 0.5)
            hazard += freed * np.maximum(self._settings.onset_rate - hazard, 0)
            freed *= self._after_rest**timely
        age += 1
        return _Ending(self.posterior * hazard, overdue, freed, tempo_nudge)

    def _stay(self, heard: Observation, ending: _Ending, likelihood: np.ndarray) -> np.ndarray:
        """[state]: the weight that remains, through no onset, an extra one or one of its own notes."""
        accompanied, is_open = self._own_states.accompanied, self._own_states.is_open
        states = Sounding(
            self.events, self.means[TEMPO], self.means[AGE], self._duration_rows, accompanied, is_open
        )
        return self._staying(heard, states, self.posterior, ending.weight, likelihood[:, : len(self.events)])

    def _move(self, heard: Observation, ending: _Ending) -> Moves:
        """Events may begin. `sums` is [1 + mean, candidate]: its paths' weight, and that times each mean."""
        likelihood = self._likelihood(heard, self._heard_states)
        staying, jumping = self._stay(heard, ending, likelihood), self._jump(ending)
        states, next_slot = self._candidates, self._next_slot
        sums = self._jumped(jumping, self._candidate_events, self._candidate_shifts)
        jumped, stepping = sums[0].copy(), self._step(ending, sums)
        sums *= heard.if_onset * likelihood[ONSET]
        sums[0, : len(staying)] += staying
        sums[1:, : len(staying)] += staying * self.means
        if heard.onset > SWEEP_FROM and jumping.sum() > self._settings.least_jump:
            targets, arrivals = self._land(heard, jumping, after_break=ending.freed is not None)
            states, sums = np.concatenate([states, targets]), np.concatenate([sums, arrivals], axis=1)
        return Moves(stepping, next_slot, jumped, staying, sums[0], self._prune(states, sums))

    def _jump(self, ends: _Ending) -> np.ndarray:
        """[kind]: the weight that jumps in this frame."""
        settings, off_score, (ending, overdue, freed, _) = self._settings, self.off_score, ends
        leaving = self._jumps.leaving.take(self._exits, axis=0)
        jumping = ending @ leaving[:, IN_TIME] + (ending * overdue) @ leaving[:, OVERDUE]
        if freed is not None:
            jumping += (ending * freed) @ leaving[:, AFTER_BREAK]
        jumping[OPENING] = settings.onset_rate * off_score.waiting
        jumping[ANY_BAR] = settings.start_at_any_bar * jumping[OPENING]
        jumping[ANYWHERE] += settings.from_lost * off_score.lost + settings.start_anywhere * jumping[OPENING]
        nearby = off_score.lost * self.reckoning.freshness
        jumping[ONWARD] += settings.from_lost_onward * nearby
        jumping[REPLAY] += settings.from_lost_replaying * nearby
        outside = off_score.waiting + off_score.lost
        self.renditions.carry_over(stopped=freed is not None or self.posterior @ overdue + outside > MAJORITY)
        self._leaving = ending.sum() + settings.onset_rate * outside
        self._tempo = self.posterior @ self.means[TEMPO] + outside * self.reckoning.tempo
        return jumping

    def _step(self, ending: _Ending, sums: np.ndarray) -> np.ndarray:
        """Add the paths that step to a candidate to `sums`. Returns their weights, [state, step]."""
        chance, choice = self._steps(self._exits, self.means[TEMPO])
        stepping = ending.weight[:, None] * chance
        tempo, prior = (self.means[TEMPO] + ending.tempo_nudge)[:, None], self.means[PRIOR, :, None] + choice
        for row, weights in enumerate((stepping, stepping * tempo, stepping * prior)):
            sums[row] += np.bincount(self._next_slot, weights.ravel(), sums.shape[1])
        return stepping

    def _land(
        self, heard: Observation, jumping: np.ndarray, after_break: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The likeliest targets of a jump that are no candidates, and the sums that arrive there."""
        searching, settings = self.is_searching, self._settings
        count = settings.search_beam // 2 if searching else settings.jump_targets
        targets, likelihood = self._sweep(heard, jumping, count, after_break, searching)
        is_new = self._candidates.take(self._slot[targets], mode="clip") != targets
        targets, likelihood = targets[is_new], likelihood[is_new]
        sums = self._jumped(jumping, targets >> SHIFT_BITS, targets & SHIFT_MASK)
        return targets, sums * (heard.if_onset * likelihood)

    def _jumped(self, jumping: np.ndarray, events: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """[1 + mean, state]: the weight that jumps there, and that weight times each mean."""
        sums, renditions = np.zeros((1 + len(self.means), len(events))), self.renditions
        landing = self._jumps.landing.take(events, axis=0)
        weight, handicap = landing @ jumping, self._settings.jump_handicap
        if jumping[OPENING] > self._settings.least_jump:  # to begin where it is expected is no jump
            handicap *= 1 - landing[:, OPENING] * jumping[OPENING] / (weight + TINY)
        weight *= renditions.next_parts[self._score.part[events]] * renditions.next_shifts[shifts]
        sums[0], sums[1 + TEMPO] = weight, weight * self._tempo
        sums[1 + PRIOR] = weight * (np.log(weight / self._leaving + TINY) - handicap)
        return sums

    def _prune(self, states: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Returns the indices of those that are kept."""
        settings = self._settings
        size = max(settings.beam, settings.search_beam * self.is_searching)
        best = (sums[0] >= settings.negligible * sums[0].max()).nonzero()[0]
        if len(best) > size:
            best = best[largest(sums[0][best], size)]
        kept = sums.take(best, axis=1)
        self.posterior = kept[0] + TINY
        self.means = kept[1:] / self.posterior
        self._keep(states[best])
        return best

    def _cross_gap(self, onset: float) -> None:
        """Bars that were not read may well sound like others. So meanwhile, other places pay."""
        elsewhere = ~self.reckoning.follows_gap(self._score.bar[self.events])
        self.posterior[elsewhere] *= self._settings.gap_elsewhere**onset

    def _fade(self, onset: float) -> None:
        """What was heard long ago counts for less, while the priors of the ways taken count in full.

        So a twin that happens to be read a little better cannot overtake the passage that the player's path
        explains, and one that a misreading has let ahead falls behind again. After being lost, the
        priors are trusted less for a while, or a wrong guess would keep down every later one. Whether
        others play is not forgotten, or they would be blamed for each misreading.
        """
        prior, fade = self.means[PRIOR], self._settings.evidence_fade * onset
        prior -= self.posterior @ prior / (self.posterior.sum() + TINY)
        recovered = self._prior_trust + (1 - self._prior_trust) * self._settings.prior_trust_gain
        self._prior_trust = min(recovered, 1 - self.off_score.lost)
        is_accompanied = self.events >= self._first_accompanied
        totals = np.bincount(is_accompanied, self.posterior)
        self.posterior *= np.exp(fade * (self._prior_trust * prior - np.log(self.posterior + TINY)))
        self.posterior *= (totals / (np.bincount(is_accompanied, self.posterior) + TINY)).take(is_accompanied)

    def _update_priors(self) -> None:
        """Tell the priors where the player is, and how they play."""
        score, reckoning, off_score = self._score, self.reckoning, self.off_score
        self.renditions.update(score.part[self.events], self.shifts, self.posterior, off_score.lost)
        if off_score.waiting > MAJORITY:
            return
        leader, bars = self.posterior.argmax(), score.notation.columns.bar
        event, before = self.events[leader], int(bars[reckoning.heard_at])
        if (
            off_score.lost < DOUBT
            and self.posterior @ (score.bar[self.events] == score.bar[event]) > MAJORITY
        ):
            reckoning.hear(int(score.column[event]), float(self.means[TEMPO, leader]))
            if (bar := int(score.bar[event])) < before:
                self._steps.go_back(before, bar)
                self._jumps.go_back(before, bar)
        self._jumps.expect_between(int(bars[reckoning.heard_at]), int(bars[reckoning.column]))

    def _keep(self, states: np.ndarray) -> None:
        """Make these the beam. The candidates of the next frame are they, and then their successors."""
        self.events, self.shifts = states >> SHIFT_BITS, states & SHIFT_MASK
        self._exits = self._score.exit.take(self.events)
        successors = self._steps.successors.take(self._exits, axis=0) << SHIFT_BITS | self.shifts[:, None]
        reach = np.concatenate([states, successors.ravel()])
        # Distinct states without sorting: of the entries that name a state, the first writes its slot last.
        entries = np.arange(len(reach), dtype=np.int32)
        self._slot[reach[::-1].copy()] = entries[::-1].copy()
        self._candidates = reach[self._slot[reach] == entries]
        self._slot[self._candidates] = entries[: len(self._candidates)]
        self._next_slot = self._slot[reach[len(states) :]].astype(np.intp)

        events, shifts = self._candidates >> SHIFT_BITS, self._candidates & SHIFT_MASK
        self._candidate_events, self._candidate_shifts = events, shifts
        self._duration_rows = self._durations.rows(self.events, self.means[TEMPO])
        in_use = np.bincount(self.shifts).nonzero()[0]
        incomplete, accompanied = self._score.incomplete.take(events), events >= self._first_accompanied
        self._heard_states = Candidates(
            self._score.templates.take(events, axis=0),
            in_use,
            in_use.searchsorted(shifts) if len(in_use) > 1 else None,
            incomplete if np.count_nonzero(incomplete) else None,
            accompanied if np.count_nonzero(accompanied) else None,
            self._score.is_open.take(events) if self._has_open_events else None,
        )
        self._own_states = self._heard_states.first(len(states))
