"""The steps from each event: to the next of its part, over a few, or along an edge of the form."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import TINY
from coda_runtime.models.lite.events import Events, once_for_each_score
from coda_runtime.notation.form import Edge

ONWARD, EDGES = 4, 2  # steps from an event: to the next and over up to three; and where signs point
UNREAD_ENDING = 0.03  # in place of the chance of a bracket that was not seen


class _Graph(NamedTuple):
    successors: np.ndarray  # [event, step]
    exists: np.ndarray  # [event, ONWARD]
    passed: np.ndarray  # [event, (beats, doubt), skip]: of each event that may be passed over
    fork: np.ndarray  # [event]: an index of `forks`, whose first has no edge
    forks: list[tuple[Edge, ...]]


class Steps:
    """One performance's own, since taking a repeat changes them."""

    def __init__(self, events: Events, settings: DecoderSettings) -> None:
        self._graph, self._form, self._turn = _graph(events), events.notation.form, settings.expected_turn
        self._skips = [
            np.asarray(each)[..., None]
            for each in (settings.skip, settings.skip_doubtful, settings.skip_quick)
        ]
        self.successors, self._taken = self._graph.successors, Counter[Edge]()
        self._share_out()

    def __call__(self, events: np.ndarray, tempo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[..., event, step]: its chance; and the logarithm of the chance of its way at a fork.

        Events that follow each other within a frame or two, as grace notes do, are often heard as one.
        """
        graph, (skip, doubtful, quick) = self._graph, self._skips
        passed, fork = graph.passed.take(events, axis=0), graph.fork.take(events)
        chances = np.ones((*tempo.shape, ONWARD + EDGES))
        missed = skip + doubtful * passed[:, 1] + quick * np.exp(passed[:, 0] * -np.exp(tempo)[..., None])
        onward = chances[..., :ONWARD]
        np.multiply.accumulate(missed, axis=-1, out=onward[..., 1:])
        onward *= graph.exists.take(events, axis=0)
        onward /= np.maximum(np.add.reduce(onward, axis=-1, keepdims=True), 1)
        shares, choice = self._ways.take(fork, axis=-2)
        return chances * shares, choice

    def go_back(self, left: int, reached: int) -> None:
        """Note that the player went from one bar to an earlier one."""
        for repeat in self._form.of_kind("repeat"):
            if abs(repeat.after - left) <= 1 and 0 <= reached - repeat.to <= 1:
                self._taken[repeat] += 1
                self._share_out()

    def _share_out(self) -> None:
        """A repeat is expected until it is taken, and its second ending after that. Brackets say more."""
        power = Counter[Edge]()
        for repeat in self._form.of_kind("repeat"):
            is_due = 1 if self._taken[repeat] < repeat.times else -1
            endings = [each for each in self._form.endings_of(repeat) if each.chance]
            power.update({repeat: is_due + 2 * bool(endings)} | dict.fromkeys(endings, -2 * is_due))
        chances, powers = np.zeros((2, len(self._graph.forks), EDGES))
        for fork, edges in enumerate(self._graph.forks):
            for way, edge in enumerate(edges):
                chances[fork, way], powers[fork, way] = edge.chance or UNREAD_ENDING, power[edge]
        odds = chances * np.asarray(self._turn)[..., None] ** powers
        odds = np.concatenate([np.ones((*odds.shape[:-1], ONWARD)), odds], axis=-1)
        shares = odds / odds[..., ONWARD - 1 :].sum(axis=-1, keepdims=True)
        self._ways = np.array([shares, np.log(shares + TINY)])


@once_for_each_score
def _graph(events: Events) -> _Graph:
    ends = events.bounds[1:]
    ahead = np.arange(len(events))[:, None] + np.r_[1 : ONWARD + 1, [1] * EDGES]
    exists = ahead[:, :ONWARD] < ends[events.part, None]
    successors = np.minimum(ahead, ends[events.part, None] - 1)
    passed = np.stack([each[successors[:, : ONWARD - 1]] for each in (events.beats, events.doubt)], axis=1)

    leaving = defaultdict[int, dict[int, Edge]](dict)  # by event, then by the event that it leads to
    for edge in sorted(
        events.notation.form.of_kind("repeat", "ending", "direction"), key=lambda e: -e.chance
    ):
        if edge.after >= 0:
            bounds = events.first_from[[edge.after + 1, edge.to]].T.tolist()
            for (after, to), first, end in zip(bounds, events.bounds, ends, strict=False):
                if after > first and to < end and to != after and len(leaving[after - 1]) < EDGES:
                    leaving[after - 1].setdefault(to, edge)
    fork, forks = np.zeros(len(events), np.int32), {(): 0}
    for event, edges in leaving.items():
        successors[event, ONWARD:][: len(edges)] = list(edges)
        fork[event] = forks.setdefault(tuple(edges.values()), len(forks))  # type: ignore[arg-type]
    return _Graph(successors, exists, passed, fork, list(forks))
