"""The bars that were played, with their times, and the same as labels for an audio editor."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from coda_runtime.frames import Framing
from coda_runtime.position import Position

SETTLED_FRAMES = 4  # a bar named for no longer is a flicker, and is not listed
HALF_FRAME = Framing.window / Framing.rate / 2  # seconds; a note is first heard near the middle of a frame
LONGEST_GAP = 0.5  # seconds; after a longer one, a bar ends with its sound and not where the next begins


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
        for position in track:
            self.write(position)

    def write(self, position: Position) -> None:
        if position.state != "tracking":
            return
        if self._entered is None or position.bar != self._entered.bar:
            self._entered, self._frames = position, 0
        self._frames += 1
        if self._frames <= SETTLED_FRAMES:
            return
        if not self.bars or self.bars[-1].bar != position.bar:
            start = self._entered.time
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


def write_labels(path: Path, track: Iterable[Position]) -> None:
    """Audacity's label format: start, end and text, with tabs between them."""
    bars = PlayedBars(track).bars
    lines = (f"{bar.start + HALF_FRAME:.3f}\t{bar.end + HALF_FRAME:.3f}\t{bar.name}\n" for bar in bars)
    path.write_text("".join(lines), encoding="utf-8", newline="\n")
