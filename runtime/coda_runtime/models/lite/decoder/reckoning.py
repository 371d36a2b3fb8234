"""Where a player who cannot be heard in the score would be by now, going on in tempo."""

import math

import numpy as np

from coda_runtime.models.lite.columns import Columns

TEMPO_MEMORY = 12  # onsets
LONGEST = 600  # frames, after which the position stands still


class Reckoning:
    """`heard_at` is the column at which the player was last surely heard."""

    def __init__(self, columns: Columns, start: int, tempo: float) -> None:
        self._places = np.flatnonzero(columns.is_place)
        self._beat, self._place_beats = columns.beat, columns.beat[self._places]
        self.heard_at, self.tempo, self.frames = start, tempo, 0

    def hear(self, column: int, tempo: float) -> None:
        self.heard_at, self.frames = column, 0
        self.tempo += (tempo - self.tempo) / TEMPO_MEMORY

    @property
    def column(self) -> int:
        return self.after(self.heard_at, min(self.frames, LONGEST), self.tempo)

    def after(self, column: int, frames: float, tempo: float) -> int:
        """The place that is reached so many frames after a column."""
        reached = self._place_beats.searchsorted(self._beat[column] + frames * math.exp(-tempo), "right")
        return max(int(self._places[max(reached - 1, 0)]), column)
