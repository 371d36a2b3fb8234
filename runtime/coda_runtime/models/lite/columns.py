"""Reading a score into its columns of note heads, in printed order."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.backends.interface import Backend
from coda_runtime.models.lite.headers import Headers
from coda_runtime.models.lite.strips import StripFormat, cut_strips, shrink
from coda_runtime.models.lite.templates import PITCHES
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System, bar_systems

LEAST_HEAD = 0.35  # the chance from which a head counts
LEAST_PITCHES = 0.3  # below this the heads of a column are all tied, and nothing begins
USUAL_BAR = 4.0  # beats, where no bar was read
COLUMN = np.dtype([("bar", int), ("x", float), ("y", float), ("beats", float), ("is_place", bool)])


@dataclass(frozen=True)
class Columns:
    """Indices start at 0. A bar in which no head was read has one column, with no pitches."""

    systems: list[System]
    pitches: list[np.ndarray]  # for each system, [staff, column, 88]: the chance that a pitch begins
    bar_system: np.ndarray  # [bar]
    bar: np.ndarray  # [column], as are the rest
    x: np.ndarray
    y: np.ndarray
    beat: np.ndarray  # quarter notes from the start; one more entry gives the end
    is_place: np.ndarray  # whether a position can name it: all but those of tied heads


def read_columns(pages: Iterable[AnalysedPage], backend: Backend, form: StripFormat) -> Columns:
    systems, all_pitches, parts, bars = list[System](), [], [np.zeros(0, COLUMN)], 0
    headers = Headers(form)
    for page in pages:
        for system in page.systems:
            read = np.zeros(0, COLUMN), np.zeros((0, 0, PITCHES), np.float32)
            columns, pitches = _with_empty_bars(
                system, *(_read_system(page.ink, system, backend, form, headers) if system.staves else read)
            )
            columns["bar"] += bars
            bars += len(system.bars)
            systems.append(system)
            parts.append(columns)
            all_pitches.append(pitches)
    columns = np.concatenate(parts)
    bar, x, y, is_place = (columns[name].copy() for name in ("bar", "x", "y", "is_place"))
    beat = np.r_[0, np.cumsum(_timed(columns["beats"], bar, systems))]
    return Columns(systems, all_pitches, bar_systems(systems), bar, x, y, beat, is_place)


def _with_empty_bars(
    system: System, columns: np.ndarray, pitches: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Such a bar holds rests, or could not be read. Its beats are left at 0."""
    empty = np.setdiff1d(np.arange(len(system.bars)), columns["bar"])
    added = np.array([(bar, *np.round(system.bars[bar].centre, 5), 0, True) for bar in empty], COLUMN)
    before = np.searchsorted(columns["bar"], empty)
    return np.insert(columns, before, added), np.insert(pitches, before, 0, axis=1)


def _timed(beats: np.ndarray, bar: np.ndarray, systems: list[System]) -> np.ndarray:
    """An empty bar lasts as long as the usual one, or less if it is too narrow to be a bar at all."""
    empty = beats == 0
    if not empty.any():
        return beats
    lengths = np.bincount(bar, beats)
    usual = np.median(lengths[lengths > 0]) if lengths.any() else USUAL_BAR
    widths = np.array([box.right - box.left for system in systems for box in system.bars])
    beats = np.where(np.roll(empty, -1), np.minimum(beats, usual), beats)  # or the rest would count twice
    return np.where(empty, usual * np.minimum(3 * widths[bar] / np.median(widths), 1) ** 2, beats)


def _read_system(
    ink: np.ndarray, system: System, backend: Backend, form: StripFormat, headers: Headers
) -> tuple[np.ndarray, np.ndarray]:
    """A COLUMN for each column of heads, tied ones too, and their pitches."""
    strips, column_x = cut_strips(ink, system.staves, form)
    lent, added = headers.lend(strips)
    read = backend.read_page({"strips": np.stack([shrink(strip) for strip in lent])[:, None]})
    read = {name: values[:, added : added + len(column_x)] for name, values in read.items()}
    inside = (column_x > system.box.left) & (column_x < system.box.right)
    heads = read["heads"] * inside  # [staff, column]
    peaks = _peaks(heads.sum(axis=0), heads.max(axis=0) >= LEAST_HEAD)
    headers.keep(strips, int(peaks[0]) if len(peaks) else 0)
    around = (peaks[:, None] + [-1, 0, 1]).clip(0, len(column_x) - 1)
    near = heads[:, around]  # [staff, peak, 3]

    columns = np.zeros(len(peaks), COLUMN)
    x = (near * column_x[around]).sum(axis=(0, 2)) / near.sum(axis=(0, 2))
    boxes = np.array(system.bars)
    columns["bar"] = np.searchsorted((boxes[:-1, 2] + boxes[1:, 0]) / 2, x)
    left, top, right, bottom = boxes[columns["bar"]].T
    columns["x"] = x.round(5).clip(left, right)
    columns["y"] = np.mean([staff.middle_at(x) for staff in system.staves], axis=0).round(5).clip(top, bottom)
    pitches = read["struck"][:, around].max(axis=2)
    columns["is_place"] = pitches.sum(axis=(0, 2)) >= LEAST_PITCHES
    columns["beats"] = _beats(near.max(axis=2) >= LEAST_HEAD, 2.0 ** read["length"][:, peaks].clip(-5, 4))
    return columns, pitches


def _peaks(height: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Local maxima, at least three columns apart unless a clear dip parts them."""
    before, here, after = sliding_window_view(np.pad(height, 1), 3).T
    peaks: list[int] = []
    for column in np.flatnonzero((here > before) & (here >= after) & allowed).tolist():
        close = peaks and column - peaks[-1] == 2
        if not close or height[column - 1] < 0.6 * min(height[column], height[column - 2]):
            peaks.append(column)
        elif height[column] > height[column - 2]:
            peaks[-1] = column
    return np.array(peaks, int)


def _beats(present: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Merge the staves' own rhythms, [staff, column], into the beats from each column to the next."""
    count = present.shape[1]
    beats, remaining = np.zeros(count), np.full(len(present), np.inf)
    for column in range(count):
        now = present[:, column]
        remaining[now] = lengths[now, column]
        # A staff with a head both here and next says it outright; otherwise the first to move on does.
        direct = now & present[:, min(column + 1, count - 1)]
        shortest = remaining[now].min()
        beats[column] = (
            remaining[direct].min()
            if direct.any()
            else np.clip(remaining.min(), shortest / 4, shortest * 0.75)
        )
        remaining -= beats[column]
        remaining[remaining <= 0] = np.inf
    return beats
