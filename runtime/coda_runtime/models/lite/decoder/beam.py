"""The forward filter, kept to the likeliest states. Its steps have the names that docs/decoder.md gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.durations import Durations
from coda_runtime.models.lite.decoder.jumps import KINDS, OPENING, Jumps
from coda_runtime.models.lite.decoder.observation import (
    MAJORITY,
    Company,
    Evidence,
    Likelihood,
    Likelihoods,
    Observation,
    Observer,
)
from coda_runtime.models.lite.decoder.off_score import OffScore
from coda_runtime.models.lite.decoder.reckoning import Reckoning
from coda_runtime.models.lite.decoder.renditions import Renditions
from coda_runtime.models.lite.decoder.search import SHIFT_BITS, SHIFT_MASK, Search
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.steps import Steps
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE, Moves
from coda_runtime.models.lite.decoder.trials import TINY, Number, added_up, decided, deciding, largest, total
from coda_runtime.models.lite.events import Events

TEMPO, PRIOR, AGE = range(3)  # the rows of `Beam.means`
CLEAR_ONSET = 0.3  # the chance of an onset from which targets are searched for, and bearings are taken
DOUBT = 0.05  # the chance of being lost from which the player is not surely heard
FREED_HAZARD = 0.4  # of an event that began before a break
STOPPED = 0.01  # the odds of a jump from a stop, from which a hand may as well drop out
FIRST_GAIN = 0.7  # of a tempo that is not known
FALSE_ONSET = 0.02  # factor on an event that began in the frame before a break
IS_JUMP, IS_NEAR = np.array(KINDS) != OPENING, np.array([1, 1, 1, 0, 0])


class _Ending(NamedTuple):
    """Each is [..., state]."""

    hazard: np.ndarray
    stop: np.ndarray  # how much of a stop it would be to end now
    surprise: np.ndarray  # the logarithm of its duration over the expected one


class Beam:
    """A state is an event of some part, played at one of the shifts. The first shift is the usual one.

    Attributes:
        states, events, shifts: [state]
        posterior: [..., state]. The rest of it is in `off_score`.
        means: [(tempo, log prior of its choices, age), ..., state], over the paths that lead to the state.
    """

    def __init__(
        self, events: Events, start_bar: int, shifts: Sequence[int], settings: DecoderSettings
    ) -> None:
        self._score, self._settings = events, settings
        self._semitones = np.array(shifts)
        start = events.opening(start_bar)
        self._steps, self._jumps = Steps(events, settings), Jumps(events, start_bar, settings)
        self._durations = Durations(events, start_bar, settings)
        self._observer, self._likelihood = Observer(settings), Likelihood(events, settings)
        self.off_score, self.renditions = OffScore(settings), Renditions(events, shifts, settings)
        self.reckoning = Reckoning(
            events.notation.columns.beat, int(events.column[start]), self._durations.first_tempo
        )
        self._search = Search(events, shifts, self._jumps, self.renditions, settings)
        self._handicap = np.exp(-settings.jump_handicap * IS_JUMP)
        self._slot = np.zeros(len(events) << SHIFT_BITS, np.int32)  # scratch: a state's place as a candidate

        self._is_silent, self.posterior = False, np.zeros(1) * settings.to_lost
        self.means = np.array([self.posterior + self._durations.first_tempo, self.posterior, self.posterior])
        states = np.array([start << SHIFT_BITS])
        self._keep(states, *self._described(states))

    def wait(self) -> None:
        """A frame of a break. No note dies within one, so what seemed an onset just before was an end."""
        if not self._is_silent:
            kept = np.where(self.means[AGE] < 0.5, FALSE_ONSET, 1) * self.posterior
            self.posterior = kept * (total(self.posterior) / (total(kept) + TINY))
        self.means[AGE] += 1
        self._is_silent = True

    def advance(self, evidence: Evidence, relaxation: float) -> Moves | None:
        """Take in a frame. `relaxation` runs from 0, the usual priors, to 1, just after a break."""
        heard = self._observer.observe(evidence, relaxation, decided(self.off_score.waiting) > MAJORITY)
        ending, moves, self._is_silent = self._end(heard, relaxation), None, False
        if heard.onset >= self._settings.least_onset:
            moves = self._move(heard, ending)
        else:  # as in most frames
            self.posterior *= (1 - ending.hazard) * (1 - self._company.extra_onset * self.off_score.pace)
            if heard.evidence:
                self.posterior *= self._likelihood.of_sustain(
                    heard, self._templates, self._company, self.means[AGE]
                )
            self.posterior /= self.off_score.advance(heard, 0, 0, total(self.posterior))
        self.reckoning.frames += 1
        if heard.onset > CLEAR_ONSET:
            self._fade(heard.onset)
            self._take_bearings()
        return moves

    @property
    def leader(self) -> int:
        """The likeliest state, or OFF_SCORE."""
        is_off = self.off_score.waiting + self.off_score.lost > MAJORITY
        return OFF_SCORE if is_off else int(self.posterior.argmax())

    def _end(self, heard: Observation, relaxation: float) -> _Ending:
        age, settings = self.means[AGE], self._settings
        hazard, overdue, timely, surprise = self._durations(self._duration_rows, age)
        stop = settings.overdue * overdue if heard.onset >= settings.least_onset else overdue
        if relaxation:  # a break suspends the beat, and frees the events that began before it
            freed = relaxation * (age >= heard.since_break - 0.5)
            hazard = hazard + freed * np.maximum(FREED_HAZARD - hazard, 0)
            stop = stop + freed * settings.after_rest**timely
        age += 1
        return _Ending(hazard, stop, surprise)

    def _move(self, heard: Observation, ending: _Ending) -> Moves:
        """Events may begin. `sums` is [1 + mean, ..., candidate]: its weight, and that times each mean."""
        assert heard.evidence
        off_score, exits, count = self.off_score, self._score.exit.take(self.events), len(self.events)
        ended = self.posterior * ending.hazard
        going_on, jumping = self._jump(ended, ending.stop, exits)
        successors = (self._steps.successors.take(exits, axis=0) << SHIFT_BITS | self.shifts[:, None]).ravel()
        reach = [self.states, successors]
        if heard.onset > CLEAR_ONSET:
            reach += self._search(heard.evidence, deciding(jumping))
        states = self._distinct(np.concatenate(reach))
        templates, company = self._described(states)
        likelihood = self._likelihood(heard, templates, company, self.means[AGE])

        sums, slots = self._land(states, jumping, total(ended)), self._slot.take(successors)
        jumped, stepping = sums[0].copy(), self._step(going_on, ending.surprise, exits)
        sums[: 1 + AGE] += added_up(stepping, slots, len(states))
        sums *= heard.if_onset * likelihood.onset

        staying = self._stay(heard, ending, likelihood)
        sums[..., :count] += staying

        kept, straying = self._prune(deciding(sums[0])), self._settings.to_lost * total(ended)
        self.posterior = sums[0].take(kept, axis=-1) + TINY
        self.means = sums[1:].take(kept, axis=-1) / self.posterior
        self.posterior /= off_score.advance(
            heard, heard.if_onset * likelihood.lost, straying, total(self.posterior)
        )
        self._keep(
            states.take(kept), templates.take(kept, axis=0), Company(*np.array(company).take(kept, axis=-1))
        )
        return Moves(stepping[0], slots, jumped, staying[0], sums[0], kept)

    def _stay(self, heard: Observation, ending: _Ending, likelihood: Likelihoods) -> np.ndarray:
        """The `sums` of the paths that remain. A chord that is being rolled is not overdue."""
        extra = self._company.extra_onset * self.off_score.pace
        in_time = self._settings.open_likelihood ** (self._company.any_notes * (ending.surprise < 0))
        lasting = (1 - extra) * likelihood.sustain + heard.if_onset * extra * in_time * likelihood.extra_onset
        again = self.posterior * heard.if_onset * extra * likelihood.struck_again
        weight = self.posterior * (1 - ending.hazard) * lasting + again
        sums = np.concatenate([weight[None], weight * self.means])
        sums[1 + AGE] -= again * self.means[AGE] * (1 - np.exp(-np.maximum(ending.surprise, 0)))
        return sums

    def _jump(self, ended: np.ndarray, stop: np.ndarray, exits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[..., state]: the weight that does not jump; and [..., kind]: that which does."""
        jumps, off_score, leaving = self._jumps, self.off_score, self._jumps.leaving.take(exits, axis=0)
        going_on = ended / (1 + jumps.in_time @ leaving.T + stop * total(jumps.after_stop))
        stopped = total(going_on * stop)
        from_lost = jumps.from_lost * self.reckoning.freshness**IS_NEAR
        from_outside = off_score.pace * (off_score.waiting * jumps.at_start + off_score.lost * from_lost)
        hesitant = decided(stopped * total(jumps.after_stop) + total(from_outside))
        self.renditions.carry_over(stopped=hesitant > STOPPED * decided(total(ended)))
        return going_on, going_on @ leaving * jumps.in_time + stopped * jumps.after_stop + from_outside

    def _land(self, states: np.ndarray, jumping: np.ndarray, ended: Number) -> np.ndarray:
        """The `sums` of the paths that jump. They go on in the tempo of all."""
        events, outside = states >> SHIFT_BITS, self.off_score.waiting + self.off_score.lost
        landing = self._jumps.landing(events).T
        rendition = self.renditions.after_jump(events, states & SHIFT_MASK)
        sums = np.zeros((1 + len(self.means), *rendition.shape))
        sums[0] = weight = jumping @ landing * rendition
        sums[1 + TEMPO] = weight * (
            total(self.posterior * self.means[TEMPO]) + outside * self.reckoning.tempo
        )
        prior = jumping * self._handicap / (ended + self.off_score.pace * outside) @ landing * rendition
        sums[1 + PRIOR] = weight * np.log(prior + TINY)
        return sums

    def _step(self, going_on: np.ndarray, surprise: np.ndarray, exits: np.ndarray) -> np.ndarray:
        """[(weight, times the tempo, times the prior), ..., state * step]"""
        gain = np.maximum(self._settings.tempo_gain, FIRST_GAIN * self.reckoning.tempo_doubt)
        chance, choice = self._steps(exits, self.means[TEMPO])
        weight, tempo = going_on[..., None] * chance, self.means[TEMPO] + gain * surprise
        stepping = np.array(
            [weight, weight * tempo[..., None], weight * (self.means[PRIOR, ..., None] + choice)]
        )
        return stepping.reshape(*stepping.shape[:-2], -1)

    def _prune(self, weights: np.ndarray) -> np.ndarray:
        """The indices of those that are kept."""
        kept = (weights >= self._settings.negligible * weights.max()).nonzero()[0]
        return kept[largest(weights[kept], self._settings.beam)] if len(kept) > self._settings.beam else kept

    def _fade(self, onset: float) -> None:
        """What was heard long ago counts for less, while the priors of the ways taken count in full.

        So a twin that happens to be read a little better cannot overtake the passage that the player's path
        explains, and one that a misreading has let ahead falls behind again.
        """
        prior, before = self.means[PRIOR], total(self.posterior)
        prior -= total(self.posterior * prior)
        self.posterior *= np.exp(
            self._settings.evidence_fade * onset * (prior - np.log(self.posterior + TINY))
        )
        self.posterior *= before / (total(self.posterior) + TINY)

    def _take_bearings(self) -> None:
        """Tell the priors where the player is, and how they play."""
        score, reckoning = self._score, self.reckoning
        posterior = deciding(self.posterior)
        lost = decided(self.off_score.lost)
        self.renditions.update(self.events, self.shifts, posterior, lost)
        reckoning.doubt_tempo(lost + (waiting := decided(self.off_score.waiting)))
        if waiting > MAJORITY:
            reckoning.frames = 0
            return
        leader, bars, own_bars = posterior.argmax(), score.notation.columns.bar, score.bar.take(self.events)
        before, bar = bars.item(reckoning.heard_at), own_bars.item(leader)
        if lost < DOUBT and posterior @ (own_bars == bar) > MAJORITY:
            reckoning.hear(score.column.item(self.events[leader]), deciding(self.means[TEMPO]).item(leader))
            if bar < before:
                self._steps.go_back(before, bar)
                self._jumps.go_back(before, bar)
        self._jumps.expect_between(bars.item(reckoning.heard_at), bars.item(reckoning.column))

    def _distinct(self, states: np.ndarray) -> np.ndarray:
        """In the order in which they first come, without sorting. `_slot` then has the place of each."""
        entries = np.arange(len(states), dtype=np.int32)
        self._slot[states[::-1].copy()] = entries[::-1].copy()  # of several, the first writes last
        states = states[self._slot.take(states) == entries]
        self._slot[states] = entries[: len(states)]
        return states

    def _described(self, states: np.ndarray) -> tuple[np.ndarray, Company]:
        events, semitones = states >> SHIFT_BITS, self._semitones.take(states & SHIFT_MASK)
        return self._score.shifted(events, semitones), self._likelihood.company(events)

    def _keep(self, states: np.ndarray, templates: np.ndarray, company: Company) -> None:
        self.states, self.events, self.shifts = states, states >> SHIFT_BITS, states & SHIFT_MASK
        self._templates, self._company = templates, company
        self._duration_rows = self._durations.rows(self.events, self.means[TEMPO])
