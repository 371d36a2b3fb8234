"""Where a player who cannot be heard in the score would be by now, going on in tempo."""

import math

import numpy as np

from coda_runtime.notation.tables import Notation

TEMPO_MEMORY = 12  # onsets
LONGEST = 600  # frames, after which the position stands still
STALE = 200  # frames, after which the place that was last heard says half as much
GAP_MARGIN = 1.6  # times its expected length, for which the player may be in a gap
STEADY = 12  # onsets that are heard in a row, before a gap is believed to be reached or left behind
BARS_PAST_GAP = 12  # in which the player is expected back


class Reckoning:
    """`heard_at` is the column at which the player was last surely heard.

    A gap is room on the pages for systems that were not read. Time passes in it, and the position waits.
    """

    def __init__(self, notation: Notation, start: int, tempo: float) -> None:
        columns, systems, form = notation.columns, notation.systems, notation.form
        system, last_bars = notation.bars.system[columns.bar], notation.first_bars[1:] - 1
        gaps = systems.missing_after * notation.bars.starts[-1] / len(systems)  # beats after each
        gaps[np.isin(last_bars + 1, form.sections + form.pieces)] = 0  # titles and final bars leave room too
        self._beat = columns.beat + (gaps.cumsum() - gaps)[system]
        self._gap = gaps[system] * (columns.bar == last_bars[system])  # [column]
        self.heard_at, self.tempo, self.frames = start, tempo, 0
        self._bars, self._gap_bar, self._gap_frames, self._steady = columns.bar, 0, 0.0, 0

    def wait(self, stopped: bool, lost: bool) -> None:
        """A frame passes. After a stop, the player may be anywhere."""
        self.frames += 1
        self._gap_frames = 0 if stopped else self._gap_frames - 1
        self._steady *= not lost

    def hear(self, column: int, tempo: float) -> None:
        bar, moved = int(self._bars[column]), abs(self._bars[column] - self._bars[self.heard_at])
        self._steady = 0 if moved > 1 or (moved and self._gap[self.heard_at]) else self._steady + 1
        self.heard_at, self.frames = column, 0
        self.tempo += (tempo - self.tempo) / TEMPO_MEMORY
        if self._steady >= STEADY:
            self._gap_bar, self._gap_frames = bar, GAP_MARGIN * self._gap[column] * math.exp(self.tempo)

    @property
    def may_be_in_gap(self) -> bool:
        return self._gap_frames > 0

    @property
    def freshness(self) -> float:
        """From 1 down. If it stayed, places near a stale guess would crowd the true one out of the beam."""
        return 1.0 if self.may_be_in_gap else 1 / (1 + (self.frames / STALE) ** 4)

    def follows_gap(self, bars: np.ndarray) -> np.ndarray:
        return (bars >= self._gap_bar) & (bars <= self._gap_bar + BARS_PAST_GAP)

    @property
    def column(self) -> int:
        """The one that is reached by now."""
        frames = min(self.frames, LONGEST + self._gap[self.heard_at] * math.exp(self.tempo))
        reached = self._beat.searchsorted(self._beat[self.heard_at] + frames * math.exp(-self.tempo), "right")
        return max(int(reached) - 1, self.heard_at)
