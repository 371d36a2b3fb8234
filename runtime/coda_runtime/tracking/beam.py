"""The beam: a forward filter over the likeliest notes of the whole score, carried from frame to frame."""

import math
from dataclasses import dataclass

import numpy as np

from coda_runtime.score.notes import Notes
from coda_runtime.tracking.routes import plan_routes
from coda_runtime.tracking.settings import DecoderSettings
from coda_runtime.tracking.timing import Timing

HELD, STRUCK = 0, 1
USUAL_NOTE_FRAMES = 5.0  # sets the tempo that is assumed before any is heard
TEMPO_STEP = 0.7  # one note's duration counts as at most so far from its expectation, in logarithms
SWEEP_FROM = 0.3  # the chance of a strike from which the score is searched for newcomers
NEGLIGIBLE = 1e-14
SCORE_LIMIT = 40.0


@dataclass(frozen=True)
class Evidence:
    """What the step graph heard in one frame. Scores are log-likelihood ratios against any note."""

    scores: np.ndarray  # [(held, struck), candidate]
    strike: float  # logit that a note begins
    query: np.ndarray  # keys @ query + offset scores a strike at any note
    offset: float


class Beam:
    """Each note in the beam has a belief, and the mean age and tempo of the paths that lead to it.

    The rest of the belief is that nothing has been played yet, or that the sound fits no note.
    """

    def __init__(self, notes: Notes, start: int, settings: DecoderSettings) -> None:
        self._settings, self._keys = settings, notes.keys
        self._routes = plan_routes(notes, start, settings)
        self._timing = Timing(settings)
        self._log_beats = np.log(notes.beats)
        self._trust = np.array([[settings.hold_trust], [settings.strike_trust]])
        self._slot = np.zeros(len(notes), int)  # scratch: a note's place among the candidates
        self._swept_to = 0
        self._usual_tempo = math.log(USUAL_NOTE_FRAMES) - float(np.median(self._log_beats[start:][:64]))

        self.notes = np.array([start])
        self.belief = np.zeros(1)
        self._age = np.zeros(1)  # frames since the strike
        self._tempo = np.full(1, self._usual_tempo)  # log of the frames in a beat
        self.waiting, self.lost = 1.0, 0.0
        self._look_ahead()

    def _look_ahead(self) -> None:
        """List the notes that the next frame is to be scored against."""
        following = self._routes.following[self.notes]
        reach = np.sort(np.concatenate([self.notes, following.ravel()]))
        self.candidates = reach[np.concatenate([[True], reach[1:] != reach[:-1]])]
        self._slot[self.candidates] = np.arange(len(self.candidates))
        self._own_slot, self._following_slot = self._slot[self.notes], self._slot[following].ravel()

    def advance(self, evidence: Evidence, relaxation: float) -> None:
        """Take in a frame. `relaxation` runs from 0, the usual priors, to 1, just after a break."""
        settings, count = self._settings, len(self.candidates)
        strike = 1 / (1 + math.exp(-max(min(evidence.strike * settings.onset_trust, 12), -12)))
        if_struck, if_held = strike / settings.strike_rate, (1 - strike) / (1 - settings.strike_rate)
        fit = self._likelihood(evidence.scores * self._trust)

        log_expected = self._log_beats[self.notes] + self._tempo
        hazard, overdue = self._timing(log_expected, self._age)
        hazard += relaxation * np.maximum(settings.strike_rate - hazard, 0)  # a break suspends the beat
        ending = self.belief * hazard
        stray = settings.stray_strike * if_struck
        held = (self.belief - ending) * (if_held * fit[HELD][self._own_slot] + stray)

        surprise = np.minimum(np.maximum(np.log(self._age + 1) - log_expected, -TEMPO_STEP), TEMPO_STEP)
        next_tempo = self._tempo + settings.tempo_gain * surprise
        moving = ending[:, None] * self._routes.chance[self.notes]
        arriving = np.bincount(self._following_slot, moving.ravel(), count)
        tempo_sum = np.bincount(self._following_slot, (moving * next_tempo[:, None]).ravel(), count)

        leap = settings.leap + relaxation * settings.leap_after_break
        leaping = leap * ending.sum() + settings.leap_when_overdue * (ending @ overdue)
        leaping += settings.found * settings.strike_rate * self.lost
        opening = settings.strike_rate * self.waiting
        entering = self._entering(self.candidates, leaping, opening)
        usual_tempo = self.belief @ self._tempo + (self.waiting + self.lost) * self._usual_tempo

        struck_fit = if_struck * fit[STRUCK]
        belief, tempo_sum = (
            (arriving + entering) * struck_fit,
            (tempo_sum + entering * usual_tempo) * struck_fit,
        )
        belief[self._own_slot] += held
        tempo_sum[self._own_slot] += held * self._tempo
        age_sum = np.zeros(count)
        age_sum[self._own_slot] = held * (self._age + 1)
        notes = self.candidates
        if strike > SWEEP_FROM:
            newcomers, share = self._sweep(evidence, leaping, opening, everywhere=relaxation > 0)
            notes, belief = np.concatenate([notes, newcomers]), np.concatenate([belief, share * if_struck])
            tempo_sum = np.concatenate([tempo_sum, belief[count:] * usual_tempo])
            age_sum = np.concatenate([age_sum, np.zeros(len(newcomers))])

        self.lost += settings.get_lost * (1 - self.lost - self.waiting)  # any sound fits it: a ratio of 1
        self.waiting *= 1 - strike + settings.found * strike
        self._keep_best(notes, belief, age_sum, tempo_sum)

    def _likelihood(self, tempered: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(tempered, SCORE_LIMIT)) + self._settings.misread

    def _entering(self, notes: np.ndarray | slice, leaping: float, opening: float) -> np.ndarray:
        return leaping * self._routes.landing[notes] + opening * self._routes.opening[notes]

    def _sweep(
        self, evidence: Evidence, leaping: float, opening: float, everywhere: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The notes outside the beam's reach that fit this strike best, and the belief that enters each.

        A long score is searched a stretch at a time, so that a frame's cost does not grow with it.
        """
        settings, total = self._settings, len(self._keys)
        first, last = 0, total
        if not everywhere and total > settings.sweep:
            first, last = self._swept_to, min(self._swept_to + settings.sweep, total)
            self._swept_to = last % total
        fit = self._likelihood(
            (self._keys[first:last] @ evidence.query + evidence.offset) * settings.strike_trust
        )
        share = self._entering(slice(first, last), leaping, opening) * fit
        share[self.candidates[(self.candidates >= first) & (self.candidates < last)] - first] = 0
        best = _largest(share, settings.newcomers)
        return best + first, share[best]

    def _keep_best(
        self, notes: np.ndarray, belief: np.ndarray, age_sum: np.ndarray, tempo_sum: np.ndarray
    ) -> None:
        best = _largest(belief, self._settings.beam)
        best = best[belief[best] >= NEGLIGIBLE * belief.max()]
        kept = belief[best] + 1e-300
        total = kept.sum() + self.waiting + self.lost
        self.notes, self.belief = notes[best], kept / total
        self._age, self._tempo = age_sum[best] / kept, tempo_sum[best] / kept
        self.waiting, self.lost = self.waiting / total, self.lost / total
        self._look_ahead()


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))
