"""Where playing goes next: through repeats, endings, da capos and codas, or round a loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from coda_runtime.sheet.form import Form

SETTLING_FRAMES = 8  # for which a jump must hold, to be believed
LONGEST_STEP, LONGEST_LOOP, FARTHEST = 2, 32, 60  # bars
MOST_FORKS = 1


class Ahead(NamedTuple):
    system: int | None  # the next other one, from 0
    beats: float  # from the start of this bar until then
    bar: int = 0  # at which it is entered


@dataclass(frozen=True)
class _History:
    repeated: frozenset[int] = frozenset()  # the closing bars of the repeats that were taken
    returned_from: int | None = None  # the bar of a da capo or dal segno that was taken
    skips_repeats: bool = False  # the last one was passed over
    loop: tuple[int, int] | None = None  # its first and last bar


class Route:
    """One performance's own. Bars are from 0."""

    def __init__(self, form: Form, bar_system: Sequence[int], bar_lengths: Sequence[float]) -> None:
        self._bar_system, self._lengths, self._fines = bar_system, bar_lengths, set(form.fines)
        self._pieces = {0, *form.pieces}
        self._repeats = {repeat.closing: repeat for repeat in form.repeats}
        self._endings = {each.endings[0] - 1: each.closing for each in form.repeats if each.endings_read}
        believed = sorted(
            (each for each in form.directions if each.chance >= 0.5), key=lambda each: each.chance
        )
        self._directions = {each.after: each.to for each in believed}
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

    def _settle(self, landed: int, now: int) -> None:
        history, left = self._history, self._settled
        if left >= 0 and landed < left:
            history = self._gone_back(history, left, landed)
        elif left >= 0:
            passed = {closing for closing in self._repeats if left <= closing < landed} - history.repeated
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
        for bar in (left, left + 1, left - 1):
            to = self._directions.get(bar, bar + 1)
            if (
                bar in self._repeats
                and bar not in history.repeated
                and abs(landed - self._repeats[bar].opening) <= 1
            ):
                return replace(history, repeated=history.repeated | {bar}, skips_repeats=False, loop=None)
            if to <= bar and abs(landed - to) <= 1 and history.returned_from != bar:
                return replace(history, returned_from=bar, loop=None)
        ends_piece = left + 1 in self._pieces or left + 1 == len(self._bar_system)
        if landed in self._pieces and ends_piece:
            return _History()
        repeated = frozenset(
            closing
            for closing in history.repeated
            if closing < landed or self._repeats[closing].opening < landed
        )
        return replace(
            history,
            repeated=repeated,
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
        on, has_returned = (
            (bar + 1, history),
            history.returned_from is not None and bar <= history.returned_from,
        )
        if history.loop and bar == history.loop[1]:
            once = replace(history, loop=None)
            return [(history.loop[0], once), self._ways(bar, once)[0]]
        if has_returned and bar in self._fines:
            return [(-1, history), on]
        if bar in self._endings:
            over = (self._endings[bar] + 1, history)
            if self._endings[bar] in history.repeated:
                return [over]
            return [over, on] if has_returned or history.skips_repeats else [on, over]
        if bar in self._repeats and bar not in history.repeated:
            taken = replace(history, repeated=history.repeated | {bar})
            back, past = (self._repeats[bar].opening, taken), self._ways(bar, taken)[0]
            skips = (has_returned or history.skips_repeats) and not self._repeats[bar].endings_read
            return [past, back] if skips else [back, past]
        to = self._directions.get(bar, bar + 1)
        if to <= bar and history.returned_from != bar:
            return [(to, replace(history, returned_from=bar)), on]
        return [(to, history), on] if to > bar + 1 and has_returned else [on]
