"""Where playing goes next: through repeats, endings, da capos and codas, or round a loop."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coda_runtime.notation.form import END, MOST_PASSES, Edge
from coda_runtime.notation.tables import Notation

SETTLING_FRAMES = 8  # for which a jump must hold, to be believed
LONGEST_STEP, LONGEST_LOOP, FARTHEST = 2, 32, 60  # bars
MOST_FORKS = 1


class Ahead(NamedTuple):
    system: int | None  # the next other one, from 0
    beats: float  # from the start of this bar until then
    bar: int = 0  # at which it is entered


@dataclass(frozen=True)
class _History:
    taken: tuple[Edge, ...] = ()  # the repeats, each as often as it was
    returned_from: int | None = None  # the bar of a da capo or dal segno that was taken
    skips_repeats: bool = False  # the last one was passed over
    loop: tuple[int, int] | None = None  # its first and last bar

    def is_done(self, repeat: Edge | None) -> bool:
        return repeat is not None and self.taken.count(repeat) >= repeat.times


class Route:
    """One performance's own. Bars are from 0."""

    def __init__(self, notation: Notation) -> None:
        self._form, self._bar_system = notation.form, notation.bars.system.tolist()
        self._lengths = np.nan_to_num(notation.bars.beats, nan=1).tolist()
        self._history, self._settled, self._away = _History(), -1, (0, 0)  # a jump's target, and its frames
        self._stated_loop: tuple[int, int] | None = None
        self._known: dict[int, Ahead] = {}

    def hear(self, bar: int) -> None:
        """Call it for each frame in which the bar is fairly sure."""
        if self._settled < 0 or 0 <= bar - self._settled <= LONGEST_STEP:
            self._away = (0, 0)
            if bar != self._settled:
                self._settle(bar, bar)
        elif 0 <= bar - self._away[0] <= LONGEST_STEP and self._away[1]:
            self._away = (self._away[0], self._away[1] + 1)
            if self._away[1] >= SETTLING_FRAMES:
                self._settle(self._away[0], bar)
        else:
            self._away = (bar, 1)

    def state_loop(self, loop: tuple[int, int] | None) -> None:
        """The player has said that they will go round these bars, until they say otherwise."""
        self._stated_loop, self._history, self._known = loop, replace(self._history, loop=loop), {}

    def ahead(self, bar: int) -> Ahead:
        if bar not in self._known:
            self._known[bar] = next(self._entered(bar, self._history, 0.0, 0), Ahead(None, 0.0))
        return self._known[bar]

    def wanted(self, bar: int, beats: float) -> list[int]:
        """Bars at which other systems may be entered: next, by either way at a sign, or within `beats`."""
        entries: dict[int | None, int] = {}
        for each in self._entered(bar, self._history, beats, MOST_FORKS):
            entries.setdefault(each.system, each.bar)
        return list(entries.values())

    def not_taken(self, bar: int) -> list[int]:
        """Where else a sign just before this bar may have led."""
        ways = self._ways(bar - 1, self._history) if bar else []
        return [to for to, _ in ways if to != bar and 0 <= to < len(self._bar_system)]

    def as_printed(self) -> Iterator[int]:
        """The bars of a performance that obeys every sign, with one piece after another."""
        bar, history, bars = 0, _History(), len(self._bar_system)
        for _ in range(MOST_PASSES * bars):
            if bar >= bars:
                return
            yield bar
            to, history = self._ways(bar, history)[0]
            after = history.returned_from or bar
            bar = (
                to
                if to != END
                else min((first for first in self._form.pieces if first > after), default=bars)
            )

    def _settle(self, landed: int, now: int) -> None:
        history, left = self._history, self._settled
        if left >= 0 and landed < left:
            history = self._gone_back(history, left, landed)
        elif left >= 0:
            passed = {each for each in self._form.of_kind("repeat") if left <= each.after < landed}
            passed -= set(history.taken)
            history = replace(
                history,
                skips_repeats=history.skips_repeats or (bool(passed) and history.returned_from is None),
            )
            if history.loop and landed > history.loop[1] + 1:
                history = replace(history, loop=None)
        self._history, self._settled, self._known = (
            replace(history, loop=self._stated_loop or history.loop),
            now,
            {},
        )

    def _gone_back(self, history: _History, left: int, landed: int) -> _History:
        form = self._form
        for bar in (left, left + 1, left - 1):
            repeat, direction = form.believed("repeat", bar), form.believed("direction", bar)
            if repeat and not history.is_done(repeat) and abs(landed - repeat.to) <= 1:
                return replace(history, taken=(*history.taken, repeat), skips_repeats=False, loop=None)
            if direction and direction.to <= bar != history.returned_from and abs(landed - direction.to) <= 1:
                return replace(history, returned_from=bar, loop=None)
        if landed in (0, *form.pieces) and left + 1 in (*form.pieces, len(self._bar_system)):
            return _History()
        taken = tuple(each for each in history.taken if min(each.after, each.to) < landed)
        return replace(
            history,
            taken=taken,
            loop=(landed, left) if 1 < left - landed < LONGEST_LOOP else history.loop,
        )

    def _entered(self, bar: int, history: _History, horizon: float, forks: int) -> Iterator[Ahead]:
        """On the likeliest way and then on others, until each has left this system and passed the horizon."""
        home, ways = self._bar_system[bar], [(bar, history, 0.0, forks)]
        while ways:
            (bar, history, beats, forks), has_left = ways.pop(0), False
            for _ in range(FARTHEST):
                if not 0 <= bar < len(self._bar_system) or (has_left and beats > horizon):
                    break
                if self._bar_system[bar] != home:
                    has_left = True
                    yield Ahead(self._bar_system[bar], beats, bar)
                beats += self._lengths[bar]
                (bar, history), *others = self._ways(bar, history)
                if forks and (not has_left or beats <= horizon):
                    ways += [(*other, beats, forks - 1) for other in others]

    def _ways(self, bar: int, history: _History) -> list[tuple[int, _History]]:
        """On from the end of a bar, the likelier first."""
        form, on = self._form, (bar + 1, history)
        has_returned = history.returned_from is not None and bar <= history.returned_from
        if history.loop and bar == history.loop[1]:
            once = replace(history, loop=None)
            return [(history.loop[0], once), self._ways(bar, once)[0]]
        if has_returned and form.believed("fine", bar):
            return [(END, history), on]
        if endings := form.ways_over_endings(bar):
            if done := [to for to in endings if history.is_done(form.believed("repeat", to - 1))]:
                return [(max(done), history)]
            over = (max(endings), history)
            return [over, on] if has_returned or history.skips_repeats else [on, over]
        if (repeat := form.believed("repeat", bar)) and not history.is_done(repeat):
            back = repeat.to, replace(history, taken=(*history.taken, repeat))
            past = self._ways(bar, replace(history, taken=history.taken + (repeat,) * repeat.times))[0]
            has_endings = any(each.chance for each in form.endings_of(repeat))
            return (
                [past, back] if (has_returned or history.skips_repeats) and not has_endings else [back, past]
            )
        to = direction.to if (direction := form.believed("direction", bar)) else bar + 1
        if to <= bar and history.returned_from != bar:
            return [(to, replace(history, returned_from=bar)), on]
        return [(to, history), on] if to > bar + 1 and has_returned else [on]
