"""What a take shows while it goes on, and what the player may choose there."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from coda_runtime.following.open_score import OpenScore
from coda_runtime.note import PlayedNote
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.position import Position


@dataclass(frozen=True)
class PlayersChoice:
    """Bars and staves are from 1."""

    bar: int | None = None  # at which to wait
    staves: tuple[int, ...] | None = None
    loop: tuple[int, int] | None = None


class Display(Protocol):
    """No method waits for whoever is looking."""

    def show_live(self, opened: OpenScore, audio: Path | None) -> None: ...

    def show_replay(self, take: FinishedTake) -> None: ...

    def show_level(self, level: float) -> None:
        """Of the latest block, from 0 to 1."""
        ...

    def show_position(self, position: Position, wanted_bars: Sequence[int]) -> None: ...

    def show_notes(self, notes: Sequence[PlayedNote]) -> None:
        """Those that were just settled."""
        ...

    def show_rendition(self, words: str) -> None: ...

    def show_warning(self, text: str) -> None: ...

    def new_choice(self) -> PlayersChoice | None:
        """Since the last call."""
        ...
