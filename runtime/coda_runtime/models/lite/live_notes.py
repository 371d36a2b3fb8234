"""Played notes, while the playing goes on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.attacks import AttackFinder, Attacks
from coda_runtime.models.lite.decoder.search import SHIFT_BITS
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE
from coda_runtime.models.lite.events import Events
from coda_runtime.models.lite.visits import Visitor
from coda_runtime.notation.matching import NoteMatcher
from coda_runtime.note import PlayedNote

LAG = 4  # frames for which the decoder may take back a step
HASTY = 3  # events by which it then may have been ahead
SURE = 0.7  # the chance of being within a bar


class Heard(NamedTuple):
    """All that played notes need of a frame."""

    frame: int
    state: int  # the decoder's likeliest, or OFF_SCORE
    age: float
    nearness: float  # the chance that it is within a bar
    attacks: Attacks


class LiveNotes:
    """The notes depend on the frames alone, never on when they are asked for."""

    def __init__(self, events: Events, visitor: Visitor, frames_per_second: float) -> None:
        self._visitor, self._frames_per_second = visitor, frames_per_second
        self._matcher, self._finder = NoteMatcher(events.notation), AttackFinder(frames_per_second)
        self._steps = list[tuple[float, int]]()  # that may be taken back: when each state began
        self._taken, self._is_sure = (-1.0, OFF_SCORE), False

    def hear(self, heard: Heard) -> Iterator[PlayedNote]:
        for attack in self._finder(heard.frame, heard.attacks):
            self._matcher.hear(attack)
        self._step(heard.frame - heard.age, heard.state)
        self._is_sure = heard.nearness >= SURE
        self._take_steps(heard.frame - LAG)
        return (each.note for each in self._matcher.settle(heard.frame / self._frames_per_second))

    def finish(self) -> Iterator[PlayedNote]:
        self._take_steps(np.inf)
        return (each.note for each in self._matcher.settle())

    def _step(self, began: float, state: int) -> None:
        steps = self._steps
        if state == (steps[-1] if steps else self._taken)[1]:
            return
        while steps and (steps[-1][0] > began - 0.5 or self._is_behind(state, steps[-1][1])):
            steps.pop()
        if steps or not (self._is_behind(state, self._taken[1]) and began < self._taken[0] + LAG):
            steps.append((began, state))

    def _take_steps(self, until: float) -> None:
        while self._steps and self._steps[0][0] <= until:
            self._taken = self._steps.pop(0)
            for visit in self._visitor(*self._taken, self._is_sure):
                self._matcher.visit(visit)

    def _is_behind(self, state: int, other: int) -> bool:
        return OFF_SCORE not in (state, other) and 0 <= (other >> SHIFT_BITS) - (state >> SHIFT_BITS) <= HASTY
