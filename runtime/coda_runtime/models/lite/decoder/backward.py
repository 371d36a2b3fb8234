"""Mending a traced path from the other direction.

The filter finds a place only some notes after the player has reached it, and may have dropped the true one
for long. So each passage is followed back from its start, for as long as that explains the onsets better.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.observation import ONSET, ONSET_AMONG, Evidence
from coda_runtime.models.lite.decoder.search import SHIFT_BITS, SHIFT_MASK
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.steps import Steps
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE
from coda_runtime.models.lite.events import ALONE, Events

FARTHEST, LEAST_PASSAGE = 600, 3  # onsets
STEPS = np.arange(4)  # events that a path moves by at an onset
MARGIN = 3.0  # by which the logarithm of a likelihood must gain


class Onset(NamedTuple):
    frame: int
    query: np.ndarray  # [alone or among others, TEMPLATE_SIZE], in half precision
    offset: np.ndarray

    @classmethod
    def of(cls, frame: int, evidence: Evidence) -> "Onset":
        own = [ONSET, ONSET_AMONG]
        return cls(frame, evidence.query[own].astype(np.float16), evidence.offset[own])


class BackwardPass:
    """It weighs notes and steps as the filter does, but not their times."""

    def __init__(
        self, events: Events, shifts: Sequence[int], onsets: Sequence[Onset], settings: DecoderSettings
    ) -> None:
        self._events, self._shifts, self._settings = events, np.array(shifts), settings
        self._frames, self._queries, self._offsets = map(np.array, zip(*onsets, strict=True))
        self._successors = Steps(events, settings).successors
        self._lost = np.log(settings.lost_likelihood * (1 + settings.lost_nearness))
        self._step_costs = np.log(
            [settings.extra_onset * settings.lost_likelihood, 1, settings.skip, settings.skip**2]
        )
        self._jump = -settings.jump_handicap

    def mend(self, states: np.ndarray, begins: np.ndarray) -> None:
        """Both are [frame], and are changed."""
        frames = self._frames
        path = states[np.minimum(frames + 1, np.r_[frames[1:], len(states)] - 1)]
        worth, is_jump = self._worth(path)
        end = len(path)  # of the passage that is looked at
        for start in range(len(path) - 1, 0, -1):
            if not is_jump[start]:
                continue
            is_passage = path[start] != OFF_SCORE and end - start >= LEAST_PASSAGE
            if not (is_passage and len(earlier := self._earlier(path, worth, start))):
                end = start
                continue
            first = start - len(earlier)
            path[first:start], is_jump[first:start] = earlier, np.arange(len(earlier)) == 0
            mended = slice(frames[first], frames[start] + 1)
            states[mended] = path[first : start + 1].repeat([*np.diff(frames[first : start + 1]), 1])
            begins[mended] = False

    def _worth(self, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[onset]: what the path's move and its notes there are worth, and whether it is a jump."""
        events, is_off, step = path >> SHIFT_BITS, path == OFF_SCORE, np.diff(path >> SHIFT_BITS, prepend=0)
        follows = (self._successors[self._events.exit[np.roll(events, 1)]] == events[:, None]).any(axis=1)
        is_jump = (is_off != np.roll(is_off, 1)) | ~(is_off | follows | (step == 0))
        templates = self._events.shifted(events * ~is_off, self._shifts[(path & SHIFT_MASK) * ~is_off])
        fit = self._fit(np.einsum("oht,ot->ho", self._queries, templates) + self._offsets.T, events)
        costs = np.where(follows, self._step_costs[np.where((step > 0) & (step < len(STEPS)), step, 1)], 0)
        worth = np.where(
            is_off,
            self._lost,
            np.where(step == 0, np.maximum(fit - MARGIN, self._step_costs[0]), fit + costs),
        )
        return worth + self._jump * is_jump, is_jump

    def _earlier(self, path: np.ndarray, worth: np.ndarray, start: int) -> np.ndarray:
        """The states at the onsets before `start`, as far back as they gain. There may be none."""
        last, shift, first = path[start] >> SHIFT_BITS, path[start] & SHIFT_MASK, max(start - FARTHEST, 0)
        events = np.arange(
            last, max(last - 2 * (start - first), self._events.bounds[self._events.part[last]] - 1), -1
        )
        templates = self._events.shifted(events, self._shifts[shift]).T
        reached, sources = np.r_[0, np.full(len(events) - 1, -np.inf)], []
        fit = self._fit(self._queries[start] @ templates + self._offsets[start, :, None], events)
        gain, best = -worth[start], (MARGIN, 0, 0)
        for onset in range(start - 1, first - 1, -1):  # `reached` leaves out this onset's own fit
            ways = np.full((len(STEPS), len(events)), -np.inf)
            ways[0] = reached + np.maximum(fit - MARGIN, self._step_costs[0])
            for step in STEPS[1 : len(events)]:
                ways[step, step:] = (reached + fit + self._step_costs[step])[:-step]
            sources.append(ways.argmax(axis=0))
            reached, gain = ways.max(axis=0), gain - worth[onset]
            fit = self._fit(self._queries[onset] @ templates + self._offsets[onset, :, None], events)
            step = events - (path[onset - 1] >> SHIFT_BITS if onset else -len(STEPS))
            whole = gain + reached + fit + self._jump * ((step < 1) | (step >= len(STEPS)))
            best = max(best, (whole.max(), len(sources), int(whole.argmax())))
            if whole.max() < best[0] - 10 * MARGIN + self._jump:
                break
        _, count, back = best
        earlier = []
        for source in sources[:count][::-1]:
            earlier.append(events[back] << SHIFT_BITS | shift)
            back -= source[back]
        return np.array(earlier, int)

    def _fit(self, scores: np.ndarray, events: np.ndarray) -> np.ndarray:
        """The logarithm of each event's likelihood, from its scores alone and among others."""
        settings = self._settings
        own = np.where(
            self._events.kind[events] == ALONE,
            settings.onset_weight * scores[0],
            settings.among_weight * scores[1],
        )
        ceiling = settings.likelihood_ceiling
        bounded = (1 + ceiling) / (1 + ceiling * np.exp(np.minimum(-own, 40)))
        return np.where(
            self._events.is_open[events], self._lost, np.log(bounded + settings.misread * np.exp(self._lost))
        )
