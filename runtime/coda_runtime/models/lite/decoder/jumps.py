"""The jumps: from which events a player makes them, and where they land, given where the player has been."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events
from coda_runtime.notation.form import Form

KINDS = ANYWHERE, ANY_BAR, SECTION, OPENING, REPLAY, BACK, ONWARD, DIRECTED = range(8)
IS_FAR = np.array(KINDS) < REPLAY  # where the others land depends on where the player is
OCCASIONS = IN_TIME, OVERDUE, AFTER_BREAK = range(3)
ANY_EVENT, BAR_START, SYSTEM_START, SECTION_START = 0.85, 0.05, 0.05, 0.05  # how ANYWHERE is shared out
REPLAY_BARS, REPLAY_DECAY = (8, 2), 0.7  # back and ahead; a factor for each bar
BACK_BARS, BACK_TO_SECTION = 96, 20  # how far; the weight of a section's first bar, where others have 1
ONWARD_BARS, ONWARD_DECAY = 6, 0.5  # beyond the bars that the player may be in; a factor for each
ONWARD_TO_SYSTEM = 8  # the weight of a system's first event, where others have 1: what is missing ends there


class Jumps:
    """One performance's own.

    Attributes:
        leaving: [event, occasion, kind]: the weight of a jump as the event ends.
        landing: [event, kind]: where a jump ends. It sums to 1 in each part.
        expected: The events at which it most likely does.
    """

    def __init__(self, events: Events, start_bar: int, settings: DecoderSettings) -> None:
        self._events, self._settings, form = events, settings, events.notation.form
        self._first_from, self._ends = events.first_from, events.bounds[1:]
        self._starts_bar = self._marked(range(len(self._first_from)))
        self._starts_system = self._marked(events.notation.first_bars[:-1].tolist())
        self._starts_section = np.zeros(len(self._first_from), bool)  # [bar]
        self._starts_section[[0, start_bar, *form.pieces, *form.sections]] = True
        self._directions = [each for each in form.of_kind("direction") if each.after >= 0]
        self._plan_leaving(form)
        self._plan_landing(form, start_bar)
        self.expected, self._bars = np.flatnonzero(self.landing[:, OPENING]), (-1, -1)

    def go_back(self, left: int, reached: int) -> None:
        """Going back shows where sections begin, even if no sign does."""
        self._starts_section[[reached, left + 1]] = True

    def expect_between(self, first: int, last: int) -> None:
        """The player was last heard in the bar `first`, and may have got as far as `last`."""
        if (first, last) == self._bars:
            return
        self._bars, self.landing[self.expected, REPLAY:] = (first, last), 0
        near = self._between(first - REPLAY_BARS[0], last + ONWARD_BARS + 1)
        bars = self._events.bar[near]
        replay = self._starts_bar[near] * (bars <= first) + self._settings.replay_within_bar
        self._land(
            REPLAY, near, replay * REPLAY_DECAY ** abs(bars - first) * (bars <= first + REPLAY_BARS[1])
        )
        onward = (1 + ONWARD_TO_SYSTEM * self._starts_system[near]) * (bars >= first)
        self._land(ONWARD, near, onward * ONWARD_DECAY ** np.maximum(bars - last, 0))

        earlier = self._first_from[max(first - BACK_BARS, 0) : first].ravel()
        is_section = self._starts_section[max(first - BACK_BARS, 0) : first].repeat(len(self._ends))
        exists = earlier < np.resize(self._ends, len(earlier))
        earlier, bar_of = np.unique(earlier[exists], return_inverse=True)
        self._land(BACK, earlier, np.bincount(bar_of, 1.0 + BACK_TO_SECTION * is_section[exists]))
        self.expected = np.union1d(np.r_[near, self._direct(first)], earlier)

    def _direct(self, bar: int) -> np.ndarray:
        """Aim at where the next direction points, if it is near. Returns those events."""
        after = min((each.after for each in self._directions if 0 <= each.after - bar <= 2), default=None)
        weights: Counter[int] = Counter()
        for each in (each for each in self._directions if each.after == after):
            weights.update(dict.fromkeys(np.flatnonzero(self._marked([each.to])).tolist(), each.chance))
        targets = np.array(list(weights), int)
        self._land(DIRECTED, targets, np.array(list(weights.values())))
        return targets

    def _plan_leaving(self, form: Form) -> None:
        settings, count = self._settings, len(self._events)
        self.leaving = np.zeros((count, len(OCCASIONS), len(KINDS)), np.float32)
        self.leaving[:, :, ANYWHERE] = settings.jump, settings.jump_when_overdue, settings.jump_after_break
        self.leaving[:, :, REPLAY] = 0, settings.replay_when_overdue, settings.replay_after_break
        self.leaving[:, :, ONWARD] = (
            settings.onward,
            settings.onward_when_overdue,
            settings.onward_when_overdue,
        )
        self.leaving[:, AFTER_BREAK, BACK] = settings.back_after_break
        ends_bar = np.roll(self._starts_bar, -1)
        self.leaving[ends_bar, IN_TIME, REPLAY] = settings.replay
        self.leaving[ends_bar, IN_TIME, BACK] = settings.back
        for each in sorted(self._directions, key=lambda each: each.chance):
            last = self._first_from[each.after + 1] - 1
            self.leaving[last, IN_TIME, DIRECTED] = settings.directed * min(each.chance, 1)
        ends_section = np.roll(self._marked([0, *form.sections]), -1)
        self.leaving[ends_section, :, SECTION] = settings.section, 0, settings.section_after_break
        self.leaving[self._ends - 1, IN_TIME, SECTION] = settings.section_after_break  # as nothing follows

    def _plan_landing(self, form: Form, start_bar: int) -> None:
        part = self._events.part

        def evenly(marked: np.ndarray) -> np.ndarray:
            return marked / np.maximum(np.bincount(part, marked), 1)[part]

        start = np.zeros(len(part))
        start[np.minimum(self._first_from[start_bar], self._ends - 1)] = 1
        pieces = evenly(self._marked([0, start_bar, *form.pieces]))
        sections = evenly(self._marked(np.flatnonzero(self._starts_section).tolist()))
        others = evenly(self._marked(() if start_bar else form.pieces)) * self._settings.start_at_other_piece
        self.landing = np.zeros((len(part), len(KINDS)))
        self.landing[:, ANYWHERE] = ANY_EVENT * evenly(np.ones(len(part))) + SECTION_START * sections
        self.landing[:, ANYWHERE] += BAR_START * evenly(self._starts_bar)
        self.landing[:, ANYWHERE] += SYSTEM_START * evenly(self._starts_system)
        self.landing[:, ANY_BAR] = (2 * evenly(self._starts_bar) + evenly(self._starts_system) + sections) / 4
        self.landing[:, SECTION] = (sections + pieces) / 2  # da capo is the commonest
        self.landing[:, OPENING] = others + start * (1 - np.bincount(part, others)[part])

    def _marked(self, bars: Sequence[int]) -> np.ndarray:
        """[event]: whether it is its part's first from one of these bars on."""
        marked, firsts = np.zeros(len(self._events), bool), self._first_from[list(bars)]
        marked[firsts[firsts < self._ends]] = True
        return marked

    def _between(self, first_bar: int, end_bar: int) -> np.ndarray:
        firsts, ends = self._first_from[[max(first_bar, 0), min(end_bar, len(self._first_from) - 1)]]
        return np.concatenate([np.arange(first, end) for first, end in zip(firsts, ends, strict=True)])

    def _land(self, kind: int, events: np.ndarray, weights: np.ndarray) -> None:
        part = self._events.part[events]
        self.landing[events, kind] = weights / (np.bincount(part, weights)[part] + 1e-30)
