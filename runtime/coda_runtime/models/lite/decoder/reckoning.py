"""Where a player who cannot be heard in the score would be by now, going on in tempo."""

import math

import numpy as np

TEMPO_MEMORY, DOUBT_FADE = 12, 0.75  # onsets; a factor for each
LONGEST = 600  # frames, after which the position stands still
STALE = 200  # frames, after which the place that was last heard says half as much


class Reckoning:
    """`heard_at` is the column at which the player was last surely heard, `frames` ago."""

    def __init__(self, column_beats: np.ndarray, start: int, tempo: float) -> None:
        self._beats, self.heard_at, self.tempo, self.frames = column_beats, start, tempo, 0
        self.tempo_doubt = 1.0

    def doubt_tempo(self, off_score: float) -> None:
        """At each onset. A tempo is learned quickly for a few onsets after being off the score."""
        self.tempo_doubt = max(off_score, self.tempo_doubt * DOUBT_FADE)

    def hear(self, column: int, tempo: float) -> None:
        self.heard_at, self.frames = column, 0
        self.tempo += (tempo - self.tempo) / TEMPO_MEMORY

    @property
    def freshness(self) -> float:
        """From 1 down. If it stayed, places near a stale guess would crowd the true one out of the beam."""
        return 1 / (1 + (self.frames / STALE) ** 4)

    @property
    def column(self) -> int:
        """The one that is reached by now."""
        beat = self._beats[self.heard_at] + min(self.frames, LONGEST) * math.exp(-self.tempo)
        return max(int(self._beats.searchsorted(beat, "right")) - 1, self.heard_at)
