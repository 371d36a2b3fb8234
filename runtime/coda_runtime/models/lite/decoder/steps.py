"""The steps from each event: to the next of its part, over a few, or where a repeat sign points."""

from collections import Counter

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events
from coda_runtime.notation.form import Edge

TINY = 1e-300


class Steps:
    """One performance's own, since taking a repeat changes them.

    Attributes:
        successors: [event, step]: the next event, those after skips, and the one that a sign points to.
    """

    def __init__(self, events: Events, settings: DecoderSettings) -> None:
        self._settings, self._form = settings, events.notation.form
        self._first_from, self._ends = events.first_from, events.bounds[1:]
        weights, end = [1.0, *settings.skips, 0.0], self._ends[events.part, None]
        successors = np.arange(len(events))[:, None] + np.arange(1, len(weights) + 1)
        self._weights = np.tile(weights, (len(events), 1))
        if settings.skips:
            self._weights[:-1, 1] += settings.skip_doubtful * events.doubt[1:]
        self._weights *= successors < end
        self.successors = np.minimum(successors, end - 1)
        self._skipped = np.full(successors.shape, np.inf)  # beats that a step passes over
        self._skipped[:, 1:-1] = events.beats[self.successors[:, :-2]].cumsum(axis=1)
        self._skipped[successors >= end] = np.inf
        self._choice = np.zeros(successors.shape)
        self._taken = Counter[Edge]()
        for repeat in reversed(self._form.of_kind("repeat")):  # of several endings, the next is linked last
            self._link(repeat, taken=False)

    def __call__(self, events: np.ndarray, tempo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[event, step]: its chance; and the logarithm of the chance of its way at a repeat sign.

        Events that follow each other within a frame or two, as grace notes do, are often heard as one.
        """
        settings = self._settings
        skipped = self._skipped.take(events, axis=0) * (np.exp(tempo[:, None]) / -settings.quick_frames)
        weights = self._weights.take(events, axis=0) + settings.skip_quick * np.exp(skipped)
        return _shares(weights), self._choice.take(events, axis=0)

    def go_back(self, left: int, reached: int) -> None:
        """Note that the player went from one bar to an earlier one."""
        for repeat in self._form.of_kind("repeat"):
            if abs(repeat.after - left) <= 1 and 0 <= reached - repeat.to <= 1:
                self._taken[repeat] += 1
                self._link(repeat, taken=self._taken[repeat] >= repeat.times)

    def _link(self, repeat: Edge, taken: bool) -> None:
        settings, endings = self._settings, self._form.endings_of(repeat)
        over = settings.second_ending_after_repeat if taken else settings.second_ending_at_once
        back = settings.repeat_again if taken else settings.repeat
        if any(each.chance for each in endings):
            back = back if taken else settings.repeat_from_ending
        else:
            over = settings.second_ending
        for events, end in zip(self._first_from.T, self._ends, strict=True):
            first, after = events[repeat.to], events[repeat.after + 1]
            if first < after:
                forks = [
                    event - 1
                    for event in events[[each.after + 1 for each in endings]]
                    if first < event < after < end
                ]
                self.successors[forks, -1], self.successors[after - 1, -1] = after, first
                self._weights[forks, -1] = over
                self._weights[after - 1, -1] = back
                forks.append(after - 1)
                shares = _shares(self._weights[forks])[:, -1:]
                self._choice[forks, :-1], self._choice[forks, -1:] = np.log(1 - shares + TINY), np.log(shares)


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
