"""The bars that were played, with their times, and the same as labels for an audio editor."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from coda_runtime.frames import Framing
from coda_runtime.note import Beat
from coda_runtime.position import Position

SETTLED_FRAMES = 4  # a bar named for no longer is a flicker, and is not listed
HALF_FRAME = Framing.window / Framing.rate / 2  # seconds; a note is first heard near the middle of a frame
LONGEST_GAP = 0.5  # seconds; after a longer one, a bar ends with its sound and not where the next begins
AT_THE_START, AGAIN = 0.5, 1.0  # beats: a step back to so early in a bar, by so much, plays it again
DOWNBEAT_WITHIN = 0.3  # seconds


@dataclass
class PlayedBar:
    bar: int
    page: int
    start: float  # seconds
    end: float
    piece: int
    label: str  # in this edition

    @property
    def name(self) -> str:
        """Its place in the file, and its number in the edition where that is another."""
        return f"bar {self.bar}" + (f" ({self.printed})" if self.printed else "")

    @property
    def printed(self) -> str:
        piece = f"piece {self.piece}, " * (self.piece > 1)
        return f"{piece}no. {self.label}" * bool(piece or self.label != str(self.bar))


class PlayedBars:
    """A bar that comes round again is listed again."""

    def __init__(self, track: Iterable[Position] = ()) -> None:
        self.bars: list[PlayedBar] = []
        self._entered: Position | None = None  # the first frame in the current bar
        self._frames = 0  # tracked since then
        self._beat, self._is_again = 0.0, False
        for position in track:
            self.write(position)

    def write(self, position: Position) -> None:
        if position.state != "tracking":
            return
        beat, before, self._beat = position.beat or 0, self._beat, position.beat or 0
        begins_again = beat <= AT_THE_START and before - beat >= AGAIN
        if self._entered is None or position.bar != self._entered.bar:
            self._entered, self._frames, self._is_again = position, 0, False
        elif begins_again and self._frames > SETTLED_FRAMES:
            self._entered, self._frames, self._is_again = position, 0, True
        self._frames += 1
        if self._frames <= SETTLED_FRAMES:
            return
        if not self.bars or self.bars[-1].bar != position.bar or self._is_again:
            start, self._is_again = self._entered.time, False
            if self.bars and start - self.bars[-1].end <= LONGEST_GAP:
                self.bars[-1].end = start
            self.bars.append(
                PlayedBar(
                    position.bar,
                    position.page,
                    start,
                    start,
                    position.piece or 1,
                    position.bar_label or str(position.bar),
                )
            )
        self.bars[-1].end = position.time


def write_labels(path: Path, track: Iterable[Position], beats: Sequence[Beat]) -> None:
    """Audacity's label format: start, end and text, with tabs between them."""
    downbeats = [beat.time for beat in beats if not beat.beat]

    def finer(seconds: float) -> float:
        near = downbeats[
            bisect_left(downbeats, seconds - DOWNBEAT_WITHIN) : bisect_left(
                downbeats, seconds + DOWNBEAT_WITHIN
            )
        ]
        return min(near, key=lambda each: abs(each - seconds), default=seconds + HALF_FRAME)

    lines = (f"{finer(bar.start):.3f}\t{finer(bar.end):.3f}\t{bar.name}\n" for bar in PlayedBars(track).bars)
    path.write_text("".join(lines), encoding="utf-8", newline="\n")
