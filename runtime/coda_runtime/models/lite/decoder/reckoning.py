"""Where a player who cannot be heard in the score would be by now, going on in tempo."""

import math

import numpy as np

from coda_runtime.models.lite.columns import Columns
from coda_runtime.sheet.gaps import missing_systems
from coda_runtime.sheet.layout import first_bars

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

    def __init__(self, columns: Columns, start: int, tempo: float) -> None:
        system = columns.bar_system[columns.bar]
        gaps = missing_systems(columns.systems) * columns.beat[-1] / len(columns.systems)  # beats after each
        last_bars, form = np.array(first_bars(columns.systems)[1:]) - 1, columns.form
        gaps[np.isin(last_bars + 1, form.sections + form.pieces)] = 0  # titles and final bars leave room too
        self._beat = columns.beat[:-1] + (gaps.cumsum() - gaps)[system]
        self._gap = gaps[system] * (columns.bar == last_bars[system])  # [column]
        self._places = np.flatnonzero(columns.is_place)
        self._place_beats = self._beat[self._places]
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
    def credit(self) -> float:
        """From 1 down. If it stayed, places near a stale guess would crowd the true one out of the beam."""
        return 1.0 if self.may_be_in_gap else 1 / (1 + (self.frames / STALE) ** 4)

    def follows_gap(self, bars: np.ndarray) -> np.ndarray:
        return (bars >= self._gap_bar) & (bars <= self._gap_bar + BARS_PAST_GAP)

    @property
    def column(self) -> int:
        longest = LONGEST + self._gap[self.heard_at] * math.exp(self.tempo)
        return self.after(self.heard_at, min(self.frames, longest), self.tempo)

    def after(self, column: int, frames: float, tempo: float) -> int:
        """The place that is reached so many frames after a column."""
        reached = self._place_beats.searchsorted(self._beat[column] + frames * math.exp(-tempo), "right")
        return max(int(self._places[max(reached - 1, 0)]), column)
