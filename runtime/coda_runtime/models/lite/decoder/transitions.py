"""Where a player can go from each event, and how likely each way is, given where they have been."""

import numpy as np

from coda_runtime.models.lite.decoder.form import Repeat, read_form
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events
from coda_runtime.models.lite.templates import PITCHES

# The kinds of jump: to any event, to a bar just played, to the start of a section, and into the first event.
ANYWHERE, REPLAY, SECTION, OPENING = range(4)
ANY_EVENT, BAR_START, SYSTEM_START, SECTION_START = 0.85, 0.05, 0.05, 0.05  # how ANYWHERE is shared out
REPLAY_BARS, REPLAY_DECAY = (8, 2), 0.7  # back and ahead; a factor for each bar


class Transitions:
    """One performance's own, since taking a repeat or moving on changes them.

    Attributes:
        successors: [event, move]: the next event, those after skips, and the one that a sign points to.
        chance: [event, move].
        jumps: [event, (in time, overdue, after a break), kind]: the weight of a jump as the event ends.
        landing: [event, kind]: where a jump ends.
    """

    def __init__(self, events: Events, start: int, settings: DecoderSettings) -> None:
        """`start` is the event at which playing is expected to begin."""
        self._events, self._settings, self._form = events, settings, read_form(events)
        self._starts_bar = np.diff(events.bar, prepend=-1) > 0
        self._bar, self._nearby = -1, slice(0)
        self._plan_moves()
        self._plan_jumps(start)

    def reach(self, bar: int) -> None:
        """Note the bar that the player is most likely in."""
        before, self._bar = self._bar, bar
        if bar == before:
            return
        bars = self._events.bar
        for repeat in self._form.repeats:
            if bar < before and 0 <= bars[repeat.last] - before <= 1 and 0 <= bar - bars[repeat.first] <= 1:
                self._weigh(repeat, taken=True)
        self.landing[self._nearby, REPLAY] = 0
        self._nearby = near = slice(*np.searchsorted(bars, (bar - REPLAY_BARS[0], bar + REPLAY_BARS[1] + 1)))
        weights = self._starts_bar[near] * (bars[near] <= bar) + self._settings.replay_within_bar
        weights *= REPLAY_DECAY ** abs(bars[near] - bar)
        self.landing[near, REPLAY] = weights / weights.sum()

    def _plan_moves(self) -> None:
        settings, count = self._settings, len(self._events)
        steps = [1.0, *settings.skips, 0.0]
        successors = np.arange(count)[:, None] + np.arange(1, len(steps) + 1)
        self._weights = np.tile(steps, (count, 1))
        if settings.skips:
            doubt = 1 - self._events.templates[:, :PITCHES].max(axis=1)
            self._weights[:-1, 1] += settings.skip_doubtful * doubt[1:]
        self._weights *= successors < count
        self.successors, self.chance = successors.clip(max=count - 1), _shares(self._weights)
        for repeat in self._form.repeats:
            self.successors[list(repeat.before_endings), -1] = repeat.last + 1
            self.successors[repeat.last, -1] = repeat.first
            self._weigh(repeat, taken=False)

    def _weigh(self, repeat: Repeat, taken: bool) -> None:
        settings, forks = self._settings, [*repeat.before_endings, repeat.last]
        over = settings.second_ending_after_repeat if taken else settings.second_ending_at_once
        self._weights[forks, -1] = over if repeat.endings_read else settings.second_ending
        self._weights[repeat.last, -1] = settings.repeat_again if taken else settings.repeat
        self.chance[forks] = _shares(self._weights[forks])

    def _plan_jumps(self, start: int) -> None:
        settings, form, count = self._settings, self._form, len(self._events)
        self.jumps = np.zeros((count, 3, 4))
        self.jumps[:, :, ANYWHERE] = settings.jump, settings.jump_when_overdue, settings.jump_after_break
        self.jumps[:, :, REPLAY] = 0, settings.replay_when_overdue, settings.replay_after_break
        self.jumps[np.roll(self._starts_bar, -1), 0, REPLAY] = settings.replay
        self.jumps[np.array([*form.sections, count]) - 1, :, SECTION] = (
            settings.section,
            0,
            settings.section_after_break,
        )
        self.jumps[-1, 0, SECTION] = settings.section_after_break  # as nothing else follows

        def evenly(chosen: np.ndarray | list[int]) -> np.ndarray:
            marked = np.zeros(count)
            marked[chosen] = 1
            return marked / max(marked.sum(), 1)

        pieces = [0, start, *form.pieces]
        sections = evenly([*pieces, *form.sections, *(repeat.first for repeat in form.repeats)])
        systems = evenly(np.diff(self._events.bar_system[self._events.bar], prepend=-1) > 0)
        others = evenly(form.pieces if start == 0 else []) * settings.start_at_other_piece
        self.landing = np.zeros((count, 4))
        self.landing[:, ANYWHERE] = ANY_EVENT / count + BAR_START * evenly(self._starts_bar)
        self.landing[:, ANYWHERE] += SYSTEM_START * systems + SECTION_START * sections
        self.landing[:, SECTION] = (sections + evenly(pieces)) / 2  # da capo is the commonest
        self.landing[:, OPENING] = others + evenly([start]) * (1 - others.sum())


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
