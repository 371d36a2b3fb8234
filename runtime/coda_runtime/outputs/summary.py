"""A few lines about a track, for a person at a terminal."""

from collections import Counter
from collections.abc import Iterable

from coda_runtime.outputs.bars import PlayedBar, PlayedBars
from coda_runtime.position import Position

BARS_AHEAD = 2  # a step of more bars than this, or any step back, begins a new passage
MOST_PASSAGES = 12
FAIRLY_SURE, LEAST_SURE = 0.6, 0.15  # a confidence, and the share of the playing that has it
FEW_FRAMES = 100


class Summary:
    def __init__(self, track: Iterable[Position] = ()) -> None:
        self._states: Counter[str] = Counter()
        self._played, self._sure_frames = PlayedBars(), 0
        for position in track:
            self.write(position)

    @property
    def was_recognised(self) -> bool:
        """Other music leaves the follower lost or unsure, or hardly ends its wait."""
        tracking, lost, waiting = (self._states[state] for state in ("tracking", "lost", "waiting"))
        hardly_began = tracking < min(FEW_FRAMES, waiting / 4)
        return not hardly_began and self._sure_frames >= LEAST_SURE * max(tracking + lost, 1)

    def write(self, position: Position) -> None:
        self._states[position.state] += 1
        self._sure_frames += position.state == "tracking" and position.confidence > FAIRLY_SURE
        self._played.write(position)

    def lines(self) -> list[str]:
        spans = [(passage[0], passage[-1]) for passage in passages(self._played.bars)]
        lines = [
            f"{clock(first.start)} to {clock(last.end)}  "
            f"{_span('bar', first.bar, last.bar)}, {_span('page', first.page, last.page)}"
            + _as_printed(first, last)
            for first, last in spans[:MOST_PASSAGES]
        ]
        if len(spans) > MOST_PASSAGES:
            lines.append(f"and {len(spans) - MOST_PASSAGES} more passages")
        frames = self._states.total()
        shares = ", ".join(f"{count / frames:.0%} {state}" for state, count in self._states.most_common())
        return [*lines, f"{frames} frames: {shares}"]


def passages(bars: Iterable[PlayedBar]) -> list[list[PlayedBar]]:
    """The stretches between jumps."""
    found: list[list[PlayedBar]] = []
    for bar in bars:
        if not found or not 0 < bar.bar - found[-1][-1].bar <= BARS_AHEAD:
            found.append([])
        found[-1].append(bar)
    return found


def clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(int(seconds), 60))


def _as_printed(first: PlayedBar, last: PlayedBar) -> str:
    if not (first.printed or last.printed):
        return ""
    if first.piece != last.piece:
        return f" (piece {first.piece}, no. {first.label} to piece {last.piece}, no. {last.label})"
    numbers = f"no. {first.label}" if first.label == last.label else f"nos. {first.label}-{last.label}"
    return f" (piece {first.piece}, {numbers})" if first.piece > 1 else f" ({numbers})"


def _span(noun: str, first: int, last: int) -> str:
    return f"{noun} {first}" if first == last else f"{noun}s {first}-{last}"
