"""Searching the score for the states that a jump may have landed in."""

import numpy as np

from coda_runtime.models.lite.decoder.jumps import IS_FAR, Jumps
from coda_runtime.models.lite.decoder.observation import Likelihood, Observation
from coda_runtime.models.lite.decoder.renditions import Renditions
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events

SHIFT_BITS = 5  # a state is its event, followed by so many bits for the index of its shift


class Sweep:
    """A long score is searched a stretch at a time, so that a frame's cost does not grow with it."""

    def __init__(
        self,
        events: Events,
        jumps: Jumps,
        renditions: Renditions,
        likelihood: Likelihood,
        settings: DecoderSettings,
    ) -> None:
        self._events, self._jumps, self._renditions, self._likelihood = events, jumps, renditions, likelihood
        self._settings, self._turn, self._first_accompanied = settings, 0, events.first_accompanied

    def __call__(
        self, heard: Observation, jumping: np.ndarray, count: int, after_break: bool, searching: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Some `count` likely states, and their likelihoods.

        `jumping` is the weight of each kind of jump. While `searching`, every shift is tried.
        """
        renditions, bounds = self._renditions, self._events.bounds
        part, shift = renditions.parts.argmax(), renditions.shifts.argmax(0, keepdims=True)
        shifts = np.arange(len(renditions.shifts)) if searching else shift
        self._turn += 1
        searches = [(self._jumps.expected, shifts, jumping)]
        far = jumping * IS_FAR  # near targets have their own search, and would crowd all others out of these
        if far.sum() > self._settings.least_far_jump:
            own = np.arange(bounds[part], bounds[part + 1])
            searches.append((own if after_break else self._stretch(own), shift, far))
        if after_break or searching:
            searches.append((self._stretch(np.arange(bounds[-1])), shifts, far))
        found = [self._search(heard, *each, count) for each in searches if len(each[0])]
        if len(found) < 2:
            return found[0] if found else (np.zeros(0, int), np.zeros(0))
        states, first = np.unique(np.concatenate([states for states, _ in found]), return_index=True)
        return states, np.concatenate([likelihood for _, likelihood in found])[first]

    def _stretch(self, events: np.ndarray) -> np.ndarray:
        size = self._settings.sweep
        return events[self._turn % -(-len(events) // size) * size :][:size]

    def _search(
        self, heard: Observation, events: np.ndarray, shifts: np.ndarray, jumping: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        is_stretch = events[-1] - events[0] == len(events) - 1
        rows = slice(events[0], events[-1] + 1) if is_stretch else events  # a slice copies nothing
        templates, alone = self._events.templates[rows], events.searchsorted(self._first_accompanied)
        likelihood = (
            self._likelihood.of_onset(heard, templates[:alone], shifts, False)
            if alone
            else np.zeros((len(shifts), 0))
        )
        if alone < len(events):
            likelihood = np.hstack(
                [likelihood, self._likelihood.of_onset(heard, templates[alone:], shifts, True)]
            )
        landing = self._jumps.landing[rows] @ jumping * self._renditions.next_parts[self._events.part[rows]]
        weights = likelihood * landing * self._renditions.next_shifts[shifts, None]
        shift, event = np.divmod(largest(weights.ravel(), count), len(events))
        return events[event] << SHIFT_BITS | shifts[shift], likelihood[shift, event]


def largest(values: np.ndarray, count: int) -> np.ndarray:
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))
