"""The beam: a forward filter over the likeliest notes of the whole score, carried from frame to frame."""

import math
from dataclasses import dataclass

import numpy as np

from coda_runtime.score.lite.keys import PIANO_KEYS
from coda_runtime.score.lite.notes import Notes
from coda_runtime.tracking.lite.routes import plan_routes
from coda_runtime.tracking.lite.settings import DecoderSettings
from coda_runtime.tracking.lite.timing import Timing

HELD, STRUCK, BOTH = 0, 1, slice(None)
SWEEP_FROM = 0.3  # the chance of a strike from which the score is searched for newcomers
RATE_MEMORY = 60  # frames
LARGEST_LOGIT = 12.0
LARGEST_EXPONENT = 40.0
TINY = 1e-300


@dataclass(frozen=True)
class Evidence:
    """What the step graph heard in one frame. Scores are log-likelihood ratios against any note."""

    scores: np.ndarray  # [(held, struck), candidate]
    strike: float  # logit that a note begins
    query: np.ndarray  # [(held, struck), KEY_SIZE]; query @ key + offset scores any note
    offset: np.ndarray  # [(held, struck)]


class Beam:
    """Each note in the beam has a belief, and the mean age and tempo of the paths that lead to it.

    The rest of the belief is `waiting`, that nothing has been played yet, and `lost`, that the sound fits
    no note. Score the next frame against `candidates`, then call `advance`.
    """

    def __init__(self, notes: Notes, start: int, settings: DecoderSettings) -> None:
        self._settings, self._keys = settings, notes.keys
        self._routes = plan_routes(notes, start, settings)
        self._timing = Timing(notes.beats, start, settings)
        self._trust = np.array([[0.0], [settings.strike_trust]])
        self._slot = np.zeros(len(notes), int)  # scratch: a note's place among the candidates
        self._swept_to = self._since_break = 0
        self._recent_strike_rate = settings.strike_rate
        self._neutral_fit = float(self._fit(np.zeros(1))[0])

        self.notes = np.array([start])
        self.belief = np.zeros(1)
        self._age = np.zeros(1)  # frames since the strike
        self._tempo = np.full(1, self._timing.first_tempo)
        self.waiting, self.lost = 1.0, 0.0
        self._look_ahead()

    def advance(self, evidence: Evidence, relaxation: float) -> None:
        """Take in a frame. `relaxation` runs from 0, the usual priors, to 1, just after a break."""
        settings = self._settings
        strike = 1 / (1 + math.exp(-max(min(evidence.strike, LARGEST_LOGIT), -LARGEST_LOGIT)))
        if_struck, if_held = strike / settings.strike_rate, (1 - strike) / (1 - settings.strike_rate)
        self._since_break = 0 if relaxation == 1 or self.waiting > 0.5 else self._since_break + 1
        fit = self._fit(self._or_from_cold(evidence.scores, evidence, self.candidates) * self._trust)
        fading = settings.hold_fade * self._trust[HELD, 0]
        self._trust[HELD, 0] = strike * settings.hold_trust + (1 - strike) * fading

        # Each note is held on, or ends and moves along its routes, or ends and leaps.
        hazard, overdue, tempo_nudge = self._timing(self.notes, self._age, self._tempo)
        freed: np.ndarray | float = 0.0
        if relaxation:  # a break suspends the beat, and frees the notes that were struck before it
            freed = relaxation * (self._age >= self._since_break - 0.5)
            hazard += freed * np.maximum(settings.strike_rate - hazard, 0)
        ending = self.belief * hazard
        held = (self.belief - ending) * (
            if_held * fit[HELD][self._own_slot] + if_struck * settings.stray_strike
        )
        if strike < settings.least_strike:  # as in most frames: nothing moves
            self.belief, self._age = held, self._age + 1
        else:
            leap = settings.leap + settings.leap_when_overdue * overdue + settings.leap_after_break * freed
            leaping = ending @ leap + settings.found * self.lost
            usual_tempo = self.belief @ self._tempo + (self.waiting + self.lost) * self._timing.first_tempo
            notes = self.candidates
            sums = self._arrivals(ending, self._tempo + tempo_nudge, leaping, usual_tempo)
            sums *= if_struck * fit[STRUCK]
            sums[:, self._own_slot] += (held, held * self._tempo, held * (self._age + 1))
            if strike > SWEEP_FROM:
                newcomers, share = self._sweep(evidence, leaping, everywhere=relaxation > 0)
                notes = np.concatenate([notes, newcomers])
                sums = np.concatenate([sums, np.outer((1, usual_tempo, 0), if_struck * share)], axis=1)
                sums *= self._handicap(notes, strike, fit[STRUCK])
            self._keep_best(notes, sums)
            self._look_ahead()
        self._weigh_against_no_note(strike, if_struck, if_held)

    def _arrivals(
        self, ending: np.ndarray, next_tempo: np.ndarray, leaping: float, usual_tempo: float
    ) -> np.ndarray:
        """Paths that meet in a candidate are summed: rows of belief, belief * tempo and belief * age."""
        count, entering = len(self.candidates), self._entering(self.candidates, leaping)
        moving = ending[:, None] * self._routes.chance.take(self.notes, axis=0)
        sums = np.zeros((3, count))
        sums[0] = np.bincount(self._next_slot, moving.ravel(), count) + entering
        sums[1] = np.bincount(self._next_slot, (moving * next_tempo[:, None]).ravel(), count)
        sums[1] += entering * usual_tempo
        return sums

    def _weigh_against_no_note(self, strike: float, if_struck: float, if_held: float) -> None:
        """`lost` expects strikes at their recent rate and `waiting` few, but neither expects any one note."""
        settings, rate = self._settings, self._recent_strike_rate
        self._recent_strike_rate += (strike - rate) / RATE_MEMORY
        lost = self.lost + settings.get_lost * max(1 - self.lost - self.waiting, 0)
        lost *= self._neutral_fit * ((1 - rate) * if_held + rate * if_struck)
        waiting = self.waiting * self._neutral_fit * (if_held + settings.false_start * strike)
        total = float(self.belief.sum()) + waiting + lost
        self.belief, self.waiting, self.lost = self.belief / total, waiting / total, lost / total

    def _or_from_cold(
        self, scores: np.ndarray, evidence: Evidence, notes: np.ndarray | slice, rows: int | slice = BOTH
    ) -> np.ndarray:
        """Just after a start or a break, a note may also fit without the notes before it ringing."""
        if self._since_break >= self._settings.cold_frames:
            return scores
        alone = evidence.query[rows, :PIANO_KEYS] @ self._keys[notes, :PIANO_KEYS].T
        return np.maximum(scores, alone + evidence.offset[rows, None] - self._settings.cold_penalty)

    def _fit(self, tempered: np.ndarray) -> np.ndarray:
        """Likelihood ratios, softly held between `worst_fit` and `best_fit`."""
        inverse = np.exp(np.minimum(-tempered, LARGEST_EXPONENT))
        return 1 / (inverse + 1 / self._settings.best_fit) + self._settings.worst_fit

    def _entering(self, notes: np.ndarray | slice, leaping: float) -> np.ndarray:
        opening = self._settings.strike_rate * self.waiting
        return leaping * self._routes.landing[notes] + opening * self._routes.opening[notes]

    def _sweep(self, evidence: Evidence, leaping: float, everywhere: bool) -> tuple[np.ndarray, np.ndarray]:
        """The notes outside the beam's reach that fit this strike best, and the belief that enters each.

        A long score is searched a stretch at a time, so that a frame's cost does not grow with it.
        """
        settings, total = self._settings, len(self._keys)
        first, last = 0, total
        if not everywhere and total > settings.sweep:
            first, last = self._swept_to, min(self._swept_to + settings.sweep, total)
            self._swept_to = last % total
        scores = self._keys[first:last] @ evidence.query[STRUCK] + evidence.offset[STRUCK]
        scores = self._or_from_cold(scores, evidence, slice(first, last), STRUCK)
        share = self._entering(slice(first, last), leaping) * self._fit(scores * settings.strike_trust)
        share[self.candidates[(self.candidates >= first) & (self.candidates < last)] - first] = 0
        best = _largest(share, settings.newcomers)
        best = best[share[best] > 0]
        return best + first, share[best]

    def _handicap(self, notes: np.ndarray, strike: float, fit: np.ndarray) -> np.ndarray:
        """While the leader goes on fitting, notes far from it lose belief at each strike.

        Otherwise a like passage that happens to be read a little better would slowly overtake it.
        """
        settings, leader = self._settings, self.belief.argmax()
        next_fit = fit[self._slot[self._routes.following[self.notes[leader], :2]]].max()
        loss = settings.handicap * strike * (1 - self.waiting - self.lost) * next_fit / (next_fit + 1)
        return 1 - loss * (abs(notes - self.notes[leader]) > settings.nearby)

    def _keep_best(self, notes: np.ndarray, sums: np.ndarray) -> None:
        best = (sums[0] >= self._settings.negligible * sums[0].max()).nonzero()[0]
        if len(best) > self._settings.beam:
            best = best[_largest(sums[0][best], self._settings.beam)]
        kept = sums.take(best, axis=1)
        self.notes, self.belief = notes[best], kept[0] + TINY
        self._tempo, self._age = kept[1:] / self.belief

    def _look_ahead(self) -> None:
        following = self._routes.following.take(self.notes, axis=0).ravel()
        reach = np.concatenate([self.notes, following])
        # Distinct notes without sorting: of the entries that name a note, one writes its slot last.
        entries = np.arange(len(reach))
        self._slot[reach] = entries
        self.candidates = reach[self._slot[reach] == entries]
        self._slot[self.candidates] = entries[: len(self.candidates)]
        self._own_slot, self._next_slot = self._slot[self.notes], self._slot[following]


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))
