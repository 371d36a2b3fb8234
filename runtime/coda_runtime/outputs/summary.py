"""A few lines about a track, for a person at a terminal."""

from collections import Counter
from dataclasses import dataclass

from coda_runtime.position import Position

SETTLED_FRAMES = 4  # a bar named for less is a flicker, and is not listed
BARS_AHEAD = 2  # a step of more bars than this, or any step back, begins a new passage
MOST_PASSAGES = 12


@dataclass
class _Passage:
    first: Position
    last: Position


class Summary:
    def __init__(self) -> None:
        self._states: Counter[str] = Counter()
        self._passages: list[_Passage] = []
        self._entered: Position | None = None  # the first frame in the current bar

    @property
    def followed_share(self) -> float:
        """Of the frames since playing began, silence apart."""
        return self._states["tracking"] / max(self._states["tracking"] + self._states["lost"], 1)

    def write(self, position: Position) -> None:
        self._states[position.state] += 1
        if position.state != "tracking":
            return
        if self._entered is None or position.bar != self._entered.bar:
            self._entered = position
        if position.frame - self._entered.frame < SETTLED_FRAMES:
            return
        if self._passages and 0 <= position.bar - self._passages[-1].last.bar <= BARS_AHEAD:
            self._passages[-1].last = position
        else:
            self._passages.append(_Passage(self._entered, position))

    def lines(self) -> list[str]:
        lines = [
            f"{_clock(p.first.time)} to {_clock(p.last.time)}  "
            f"{_span('bar', p.first.bar, p.last.bar)}, {_span('page', p.first.page, p.last.page)}"
            for p in self._passages[:MOST_PASSAGES]
        ]
        if len(self._passages) > MOST_PASSAGES:
            lines.append(f"and {len(self._passages) - MOST_PASSAGES} more passages")
        frames = self._states.total()
        shares = ", ".join(f"{count / frames:.0%} {state}" for state, count in self._states.most_common())
        return [*lines, f"{frames} frames: {shares}"]


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(int(seconds), 60))


def _span(noun: str, first: int, last: int) -> str:
    return f"{noun} {first}" if first == last else f"{noun}s {first}-{last}"
