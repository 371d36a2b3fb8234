"""Giving each symbol its beat and its own length, and each bar its length."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.bar_symbols import BarSymbols, Lengths, by_bar, possible_lengths
from coda_runtime.models.lite.maps import FRET
from coda_runtime.models.lite.rhythm import fit_rhythm
from coda_runtime.models.lite.voices import DANGLING, TICKS, Solution, as_written, filling
from coda_runtime.notation.heads import Rhythm
from coda_runtime.notation.tables import GRACE_SHARE
from coda_runtime.sheet.layout import System, first_bars

CLEAN = 1.4  # the misfit up to which a bar's voices add up
IRREGULAR, PER_COLUMN = 7.0, 0.9  # the misfit that is borne to fill a bar; and more for each of its columns
MOST_SEARCHED = 64  # columns of a bar
SURE_VALUE = 0.8  # a chance
NEAREST = 2.0  # columns from a faint symbol to the one whose beat it takes


class Timed(NamedTuple):
    """For each symbol, and then for each bar."""

    beat: np.ndarray  # NaN if it has none
    beats: np.ndarray
    is_cue: np.ndarray
    rhythm: Rhythm
    adds_up: np.ndarray


@dataclass(frozen=True)
class WrittenBars:
    """A score's symbols in a layout's bars, before any is made to fit its metre."""

    systems: list[System]
    symbols: np.ndarray
    lengths: list[Lengths]
    bar: np.ndarray  # [symbol]
    bars: list[BarSymbols]
    solutions: list[Solution]

    @classmethod
    def of(cls, systems: list[System], symbols: np.ndarray) -> "WrittenBars":
        bar, ends = [], []
        each = np.split(symbols, np.searchsorted(symbols["system"], range(1, len(systems))))
        for first, system, own in zip(first_bars(systems), systems, each, strict=False):
            bar.append(first + system.bars_at(own["x"]))
            width, rights = np.ptp(own["x"]) if len(own) else 0, np.array([box.right for box in system.bars])
            scale = np.ptp(own["column"]) / width if width else 0
            ends.append((rights - own["x"][:1].sum()) * scale + own["column"][:1].sum())
        lengths, numbers = possible_lengths(symbols), np.concatenate(bar)
        bars = list(by_bar(symbols, lengths, numbers, np.concatenate(ends)))
        solutions = [as_written(each.columns) if each.columns else Solution((0,), 0) for each in bars]
        return cls(systems, symbols, lengths, numbers, bars, solutions)

    @property
    def sums(self) -> np.ndarray:
        """[bar], in beats."""
        return np.array([each.times[-1] / TICKS for each in self.solutions])

    @property
    def _is_unclear(self) -> np.ndarray:
        """[bar]: whether its sum says nothing, as it is garbled, or is tablature without stems."""
        is_fret = (self.symbols["kind"] == FRET) & (self.symbols["chance"] > 0.5)
        lead = (self.symbols["value"].max(axis=1) - SURE_VALUE) * is_fret
        is_stemless = np.bincount(self.bar, lead, len(self.bars)) < 0
        return is_stemless | np.array([each.misfit > IRREGULAR for each in self.solutions])

    def timed(self) -> Timed:
        sums, (beat, beats) = self.sums, np.full((2, len(self.symbols)), np.nan)
        rhythm = fit_rhythm(
            self.systems, np.where(self._is_unclear, fit_rhythm(self.systems, sums).full, sums)
        )
        is_cue = np.zeros(len(beat), bool)
        lengths, adds_up = rhythm.lengths.copy(), np.ones(len(sums), bool)
        is_like_neighbour = (sums == np.roll(sums, 1)) | (sums == np.roll(sums, -1))
        for index, (bar, written) in enumerate(zip(self.bars, self.solutions, strict=True)):
            if bar.columns:
                is_vouched_for = bar.staves > 1 or is_like_neighbour[index]
                times, length, adds_up[index] = _fitted(
                    bar, written, round(lengths[index] * TICKS), is_vouched_for
                )
                lengths[index], scale = length / TICKS, min(length / times[-1], 1) / TICKS
                for number, start, ticks in self._placed(bar, times):
                    beat[number], beats[number] = start * scale, ticks * scale
                is_cue[bar.cues] = True
        self._time_the_faint(beat, beats, is_cue)
        return Timed(beat, beats, is_cue, replace(rhythm, lengths=lengths), adds_up)

    def _placed(self, bar: BarSymbols, times: tuple[int, ...]) -> list[tuple[int, float, float]]:
        """Each symbol with its start and its length, in ticks."""
        placed: list[tuple[int, float, float]] = []
        for members, start in zip(bar.members, times, strict=False):
            for number in members:
                costs = {n: cost + DANGLING * (start + n not in times) for n, cost in self.lengths[number]}
                placed.append((number, start, min(costs, key=costs.__getitem__)))
        reached: dict[int, float] = {}  # by the grace notes before each column
        for column, chord in reversed(bar.graces):
            length = float(self.lengths[chord[0]][0][0] * GRACE_SHARE)
            reached[column] = reached.get(column, times[column]) - length
            placed += [(number, reached[column], length) for number in chord]
        return placed

    def _time_the_faint(self, beat: np.ndarray, beats: np.ndarray, is_cue: np.ndarray) -> None:
        timed, faint = np.flatnonzero(np.isfinite(beat)), np.flatnonzero(np.isnan(beat))
        if len(timed):
            column, after = self.symbols["column"], timed.searchsorted(faint)
            beside = timed[np.stack([after - 1, after]).clip(0, len(timed) - 1)]
            away = np.where(self.bar[beside] == self.bar[faint], abs(column[beside] - column[faint]), np.inf)
            is_near, nearest = away.min(axis=0) < NEAREST, np.choose(away.argmin(axis=0), beside)
            for values in (beat, beats, is_cue):
                values[faint[is_near]] = values[nearest[is_near]]


def _fitted(
    bar: BarSymbols, written: Solution, length: int, is_vouched_for: bool
) -> tuple[tuple[int, ...], int, bool]:
    """The times of a bar's columns, its length, and whether it adds up.

    A bar that adds up to another length than its metre's may be right, as time signatures are missed too.
    """
    is_clean = written.misfit < CLEAN
    if is_clean and written.times[-1] == length:
        return written.times, length, True
    filled = filling(bar.columns, length) if len(bar.columns) <= MOST_SEARCHED else None
    if filled and filled.misfit < written.misfit + IRREGULAR + PER_COLUMN * len(bar.columns) * (
        written.times[-1] > length
    ):
        return filled.times, length, filled.misfit < IRREGULAR
    if is_clean and is_vouched_for:
        return written.times, written.times[-1], True
    return written.times, length, False
