"""The jumps: from which events a player makes them, and where they land, given where the player has been."""

from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import side_by_side
from coda_runtime.models.lite.events import Events, once_for_each_score

KINDS = REPLAY, BACK, ONWARD, ANYWHERE, OPENING = range(5)
AT_BAR_START = np.array([0.8, 1, 0.3, 0.25, 1])  # the share of each kind that lands on a bar's first event
REPLAY_BARS, REPLAY_DECAY = 8, 0.65  # back; a factor for each
BACK_BARS = 96
ONWARD_BARS, ONWARD_DECAY = 6, 0.5  # beyond the bars that the player may be in; a factor for each
SECTION = 20  # the weight of its first bar, where other earlier bars have 1
IN_MID_BAR, AT_SECTION_END, AT_THE_END = 0.03, 100, 10_000  # factors on going back in time
OTHER_PIECES = 0.48  # the share of openings


class _Places(NamedTuple):
    leaving: np.ndarray  # [event, kind]: a factor on jumps in time
    since: np.ndarray  # [event]: the first bar whose start it stands for; none if that is past its own
    share: np.ndarray  # [event, 1]: of its bar's events
    anywhere: np.ndarray  # [bar]


class Jumps:
    """One performance's own. A jump draws a bar, and then its first event or any of them.

    Attributes:
        in_time, after_stop, from_lost, at_start: [..., kind]: the odds of each on that occasion.
        leaving: [event, kind]: a factor on the first.
    """

    def __init__(self, events: Events, start_bar: int, settings: DecoderSettings) -> None:
        self._events, self._places, form = events, _places(events), events.notation.form
        self.leaving = self._places.leaving
        kinds = (settings.replay, settings.back, settings.onward, settings.anywhere)
        self.in_time, self.after_stop, self.from_lost = (
            side_by_side(*each, 0) for each in zip(*kinds, strict=True)
        )
        self.at_start = side_by_side(0, 0, 0, settings.start_elsewhere, 1) / (1 + settings.start_elsewhere)

        self._is_section = np.zeros(len(events.notation.bars) + 1, bool)
        self._is_section[[0, start_bar, *form.pieces, *form.sections]] = True
        self._bars = np.zeros((len(events.notation.bars), len(KINDS)))
        self._bars[:, ANYWHERE], others = self._places.anywhere, [] if start_bar else list(form.pieces)
        self._bars[others, OPENING] = OTHER_PIECES / max(len(others), 1)
        self._bars[min(start_bar, len(self._bars) - 1), OPENING] += 1 - self._bars[:, OPENING].sum()
        self.opening = np.union1d(
            self._between(start_bar, start_bar + 1), self._firsts(np.array([start_bar, *others]))
        )
        self._span, self._near = (-1, -1), np.zeros(0, int)
        self.expect_between(start_bar, start_bar)

    def landing(self, events: np.ndarray) -> np.ndarray:
        """[event, kind]: where a jump ends. In each part it sums to about 1."""
        bar, places = self._events.bar.take(events), self._places
        at_start = self._starts_until[1:].take(bar, axis=0) - self._starts_until.take(
            places.since.take(events), axis=0
        )
        return at_start + self._inside.take(bar, axis=0) * places.share.take(events, axis=0)

    @property
    def near(self) -> np.ndarray:
        """The events at which the first three kinds mostly end."""
        if not len(self._near):
            first, last = self._span
            earlier = self._firsts(np.flatnonzero(self._bars[:, BACK]))
            self._near = np.union1d(self._between(first - REPLAY_BARS, last + ONWARD_BARS + 1), earlier)
        return self._near

    def reached(self, turn: int) -> np.ndarray:
        """The events of the bar that the player may have got to, or of one a little before, by turns."""
        first, last = self._span
        return self._between(bar := last - turn % min(last - first + 1, ONWARD_BARS), bar + 1)

    def go_back(self, left: int, reached: int) -> None:
        """Going back shows where sections begin, even if no sign does."""
        self._is_section[[reached, left + 1]] = True

    def expect_between(self, first: int, last: int) -> None:
        """The player was last heard in the bar `first`, and may have got as far as `last`."""
        if (first, last) == self._span:
            return
        self._span, self._near, bars = (first, last), self._near[:0], self._bars
        bars[:, :ANYWHERE] = 0
        replayed, onward = bars[max(first - REPLAY_BARS, 0) : first + 1], bars[first : last + ONWARD_BARS + 1]
        replayed[:, REPLAY] = REPLAY_DECAY ** np.arange(len(replayed))[::-1]
        onward[:, ONWARD] = ONWARD_DECAY ** np.maximum(np.arange(len(onward)) - (last - first), 0)
        bars[:, BACK] = self._is_section[:-1]
        earlier = bars[max(first - BACK_BARS, 0) : first + 1, BACK]
        earlier += 1 + (SECTION - 1) * earlier
        bars /= bars.sum(axis=0)
        self._starts_until = np.vstack([np.zeros(len(KINDS)), (bars * AT_BAR_START).cumsum(axis=0)])
        self._inside = bars * (1 - AT_BAR_START)

    def _firsts(self, bars: np.ndarray) -> np.ndarray:
        firsts = self._events.first_from[bars]
        return firsts[firsts < self._events.bounds[1:]]

    def _between(self, first_bar: int, end_bar: int) -> np.ndarray:
        firsts, ends = self._events.first_from[[max(first_bar, 0), min(end_bar, len(self._bars))]]
        return np.concatenate([np.arange(first, end) for first, end in zip(firsts, ends, strict=True)])


@once_for_each_score
def _places(events: Events) -> _Places:
    notation, last = events.notation, events.bounds[1:] - 1
    since = np.r_[0, events.bar[:-1] + 1]
    since[events.bounds[:-1]] = 0
    counts = np.diff(events.first_from, axis=0)  # [bar, part]

    leaving = np.ones((len(events), len(KINDS)))
    leaving[np.roll(events.bar, -1) == events.bar, :ONWARD] = IN_MID_BAR
    leaving[events.first_from[list(notation.form.sections)].ravel() - 1, BACK] = AT_SECTION_END
    leaving[last, BACK] = AT_THE_END
    anywhere = counts[:, 0] + 1.0
    return _Places(leaving, since, 1 / counts[events.bar, events.part, None], anywhere / anywhere.sum())
