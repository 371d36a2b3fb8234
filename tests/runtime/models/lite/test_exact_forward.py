"""The beam against the forward pass of docs/decoder.md, with no part of the model left out."""

from dataclasses import replace

import numpy as np
import pytest

from coda_runtime.models.lite.decoder.beam import (
    CLEAR_ONSET,
    DOUBT,
    FALSE_ONSET,
    FIRST_GAIN,
    FREED_HAZARD,
    Beam,
)
from coda_runtime.models.lite.decoder.durations import Durations
from coda_runtime.models.lite.decoder.jumps import ANYWHERE, OPENING, Jumps
from coda_runtime.models.lite.decoder.observation import Likelihood, Observer
from coda_runtime.models.lite.decoder.off_score import OffScore
from coda_runtime.models.lite.decoder.reckoning import Reckoning
from coda_runtime.models.lite.decoder.renditions import Renditions
from coda_runtime.models.lite.decoder.search import SHIFT_BITS
from coda_runtime.models.lite.decoder.steps import Steps
from coda_tools.priors.learning import FITTED, moved
from decoder_support import SETTINGS, hearing, random_chords, repeating, score

SHIFTS, NEVER = np.array([0, 2]), 1e-200
UNBOUNDED = replace(SETTINGS, beam=10_000, negligible=NEVER, least_onset=NEVER)


class ExactForward:
    """A row for each state, and with `ages_apart` for each of its ages too. Nothing is searched for."""

    def __init__(self, events, ages_apart):
        self.events, self.ages_apart = events, ages_apart
        self.event, self.shift = np.divmod(np.arange(len(events) * len(SHIFTS)), len(SHIFTS))
        self.steps = Steps(events, SETTINGS)
        self.jumps = Jumps(events, 0, SETTINGS)
        self.durations = Durations(events, 0, SETTINGS)
        self.observer, self.likelihood = Observer(UNBOUNDED), Likelihood(events, SETTINGS)
        self.off, self.renditions = OffScore(SETTINGS), Renditions(events, SHIFTS, SETTINGS)
        self.reckoning = Reckoning(events.notation.columns.beat, 0, self.durations.first_tempo)
        self.state, self.is_silent = np.zeros(1, int), False
        self.weight, self.tempo, self.prior, self.age = np.array(
            [[0], [self.durations.first_tempo], [0], [0]]
        )

    def wait(self):
        if not self.is_silent:
            doubted = self.weight * np.where(self.age < 0.5, FALSE_ONSET, 1)
            self.weight = doubted * self.weight.sum() / doubted.sum()
        self.age, self.is_silent = self.age + 1, True

    def advance(self, evidence, relaxation):
        off, jumps, event, self.is_silent = self.off, self.jumps, self.event[self.state], False
        heard = self.observer.observe(evidence, relaxation, bool(off.waiting > 0.5))
        exits = self.events.exit[event]
        hazard, overdue, timely, surprise = self.durations(self.durations.rows(event, self.tempo), self.age)
        freed = relaxation * (self.age >= heard.since_break - 0.5)
        ended = self.weight * (hazard + freed * np.maximum(FREED_HAZARD - hazard, 0))
        stop = SETTINGS.overdue * overdue + freed * SETTINGS.after_rest**timely

        odds = jumps.leaving[exits] * jumps.in_time + stop[:, None] * jumps.after_stop
        going_on = ended / (1 + odds.sum(axis=1))
        from_lost = jumps.from_lost * np.where(np.arange(5) < ANYWHERE, self.reckoning.freshness, 1)
        from_outside = off.pace * (off.waiting * jumps.at_start + off.lost * from_lost)
        jumping, outside = going_on @ odds + from_outside, off.waiting + off.lost
        self.renditions.carry_over(
            bool(going_on @ stop * jumps.after_stop.sum() + from_outside.sum() > ended.sum() / 100)
        )
        landing = jumps.landing(self.event) * self.renditions.after_jump(self.event, self.shift)[:, None]
        handicap = np.where(np.arange(5) == OPENING, 1, np.exp(-SETTINGS.jump_handicap))
        jumped_prior = np.log(landing @ (jumping * handicap) / (ended.sum() + off.pace * outside) + 1e-300)
        jumped_tempo = self.weight @ self.tempo + outside * self.reckoning.tempo

        both = np.r_[self.state, np.arange(len(self.event))]  # the rows, and then each state to arrive in
        company, rows = self.likelihood.company(self.event[both]), len(self.state)
        templates = self.events.shifted(self.event[both], SHIFTS[self.shift[both]])
        fit = self.likelihood(heard, templates, company, self.age + 1)
        extra, begins = company.extra_onset[:rows] * off.pace, heard.if_onset * fit.onset[rows:]
        in_time = SETTINGS.open_likelihood ** (company.any_notes[:rows] * (surprise < 0))
        lasting = (1 - extra) * fit.sustain + heard.if_onset * extra * fit.extra_onset * in_time
        again, age = self.weight * heard.if_onset * extra * fit.struck_again, self.age + 1
        chance, choice = self.steps(exits, self.tempo)
        reached = self.steps.successors[exits] * len(SHIFTS) + self.shift[self.state, None]
        tempo = self.tempo + max(SETTINGS.tempo_gain, FIRST_GAIN * self.reckoning.tempo_doubt) * surprise
        self.merge(
            (self.state, (self.weight - ended) * lasting, self.tempo, self.prior, age),
            (self.state, again, self.tempo, self.prior, age * np.exp(-np.maximum(surprise, 0))),
            (
                reached,
                going_on[:, None] * chance * begins[reached],
                tempo[:, None],
                self.prior[:, None] + choice,
                0,
            ),
            (np.arange(len(self.event)), landing @ jumping * begins, jumped_tempo, jumped_prior, 0),
        )
        self.weight /= off.advance(
            heard, heard.if_onset * fit.lost, SETTINGS.to_lost * ended.sum(), self.weight.sum()
        )
        self.reckoning.frames += 1
        if heard.onset > CLEAR_ONSET:
            self.fade(heard.onset)
            self.take_bearings()

    def merge(self, *paths):
        state, weight, *means = np.hstack([np.reshape(np.broadcast_arrays(*each), (5, -1)) for each in paths])
        if self.ages_apart:  # or there would be millions
            state, weight, *means = (each[weight >= 1e-12 * weight.max()] for each in (state, weight, *means))
        keys, row = np.unique(state + 10_000 * means[2].round() * self.ages_apart, return_inverse=True)
        self.state, self.weight = (keys % 10_000).round().astype(int), np.bincount(row, weight) + 1e-300
        self.tempo, self.prior, self.age = (
            np.bincount(row, (weight + 1e-300 / np.bincount(row)[row]) * each) / self.weight for each in means
        )
        self.age = self.age.round() if self.ages_apart else self.age

    def fade(self, onset):
        self.prior -= self.weight @ self.prior
        faded = self.weight * np.exp(
            SETTINGS.evidence_fade
            * onset
            * (self.prior - np.log(np.bincount(self.state, self.weight)[self.state] + 1e-300))
        )
        self.weight = faded * self.weight.sum() / faded.sum()

    def take_bearings(self):
        event, reckoning, bars = self.event[self.state], self.reckoning, self.events.notation.columns.bar
        self.renditions.update(event, self.shift[self.state], self.weight, self.off.lost)
        reckoning.doubt_tempo(self.off.lost + self.off.waiting)
        if self.off.waiting > 0.5:
            reckoning.frames = 0
            return
        leader, before = self.weight.argmax(), bars[reckoning.heard_at]
        bar = self.events.bar[event[leader]]
        if self.off.lost < DOUBT and self.weight @ (self.events.bar[event] == bar) > 0.5:
            reckoning.hear(self.events.column[event[leader]], self.tempo[leader])
            if bar < before:
                self.steps.go_back(before, bar)
                self.jumps.go_back(before, bar)
        self.jumps.expect_between(bars[reckoning.heard_at], bars[reckoning.column])


def case(seed, clarity):
    """Two staves with a repeat, slashes, a lost staff and a gap. It is played with every kind of jump."""
    rng = np.random.default_rng(seed)
    sounds = np.stack(
        [random_chords(40, seed + staff, low, low + 8) for staff, low in enumerate((50, 34))]
    )  # many are alike
    printed = sounds * ~np.isin(np.arange(40), range(28, 32))[:, None]
    systems = printed[:, :16], printed[1:, 16:20], printed[:, 20:]
    events = score(*systems, form=repeating(2), unwritten=range(28, 32), missing_after=[0, 1.0, 0])
    chords, frames, relaxation = sounds.sum(axis=0), [], 0.0
    passages = (
        chords[:12],
        chords[:5],
        chords[6:22],
        None,
        chords[16:36],
        random_chords(8, 99),
        chords[4:9],
        None,
        np.roll(sounds[0, :10], 2, axis=1),
    )
    for passage in passages:
        if passage is None:
            frames += [(None, relaxation := 1.0)] * 9
            continue
        for chord in passage:
            for age in range(rng.integers(4, 8)):
                evidence = hearing(chord, 12 * clarity * (-1 if age else 1))
                noise = rng.normal(0, 0.5, evidence.query.shape).astype(np.float32)
                frames.append(
                    (
                        evidence._replace(query=evidence.query / 2 + noise, offset=evidence.offset / 2),
                        relaxation,
                    )
                )
                relaxation = max(relaxation - 1 / SETTINGS.break_mode.grace_frames, 0)
    return events, frames


def distances(beam, exact, frames):
    """[frame]: the total variation between the two posteriors of the events."""
    for evidence, relaxation in frames:
        for each in (beam, exact):
            each.advance(evidence, relaxation) if evidence else each.wait()
        own, true = (
            np.bincount(*each, len(exact.events))
            for each in ((beam.events, beam.posterior), (exact.event[exact.state], exact.weight))
        )
        yield (abs(own - true).sum() + abs(beam.off_score.lost - exact.off.lost)) / 2


@pytest.mark.parametrize(("seed", "clarity"), [(0, 1), (1, 0.3), (2, 0.15)])
def test_with_room_for_every_state_the_beam_is_exact(monkeypatch, seed, clarity):
    events, frames = case(seed, clarity)
    exact = ExactForward(events, ages_apart=False)
    monkeypatch.setattr(
        "coda_runtime.models.lite.decoder.search.Search.__call__",
        lambda *_: [exact.event << SHIFT_BITS | exact.shift],
    )
    assert max(distances(Beam(events, 0, SHIFTS, UNBOUNDED), exact, frames)) < 1e-3


@pytest.mark.parametrize("seed", range(2))
def test_merging_ages_pruning_and_searching_change_little(seed):
    events, frames = case(seed, clarity=0.4)
    beam, exact = Beam(events, 0, SHIFTS, SETTINGS), ExactForward(events, ages_apart=True)
    assert np.mean(list(distances(beam, exact, frames))) < 0.12


def test_settings_that_are_tried_at_once_give_what_each_would_alone(monkeypatch):
    events, frames = case(0, clarity=0.4)
    every = np.arange(len(events)).repeat(2) << SHIFT_BITS | np.tile([0, 1], len(events))
    monkeypatch.setattr("coda_runtime.models.lite.decoder.search.Search.__call__", lambda *_: [every])
    numbers = sum(np.size(getattr(SETTINGS, name)) for name in FITTED)
    points = np.random.default_rng(0).normal(0, 0.5, (2, numbers)) * [[0], [1]]
    together, *alone = (Beam(events, 0, SHIFTS, moved(UNBOUNDED, each)) for each in (points, *points))
    for evidence, relaxation in frames[:60]:  # after which the first trial's decisions tell on the second
        for beam in (together, *alone):
            beam.advance(evidence, relaxation)
    np.testing.assert_allclose(together.posterior, [beam.posterior for beam in alone], atol=0.01)
    np.testing.assert_allclose(
        together.off_score.lost[:, 0], [beam.off_score.lost for beam in alone], rtol=0.1
    )
    assert not np.isclose(*together.off_score.lost[:, 0], rtol=0.2, atol=0)
