"""Reading a score into its notes: the places at which something is struck, in printed order."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.backends.interface import Backend
from coda_runtime.score.layout import System, bar_systems
from coda_runtime.score.lite.keys import PIANO_KEYS, to_keys
from coda_runtime.score.lite.strips import StripFormat, cut_strips, shrink
from coda_runtime.score.survey import SurveyedPage

LEAST_HEAD = 0.35  # the chance from which a head counts
LEAST_STRUCK = 0.3  # below this the heads of a column are all tied, and nothing is struck
NOTE = np.dtype(
    [("bar", int), ("x", float), ("y", float), ("beats", float), ("struck", np.float32, PIANO_KEYS)]
)


@dataclass(frozen=True)
class Notes:
    """Indices start at 0. The arrays from `bar` on have a row for each note."""

    systems: list[System]
    bar_system: np.ndarray  # [bar]
    bar: np.ndarray
    x: np.ndarray
    y: np.ndarray
    beats: np.ndarray  # quarter notes until the next note
    keys: np.ndarray  # [note, KEY_SIZE]

    def __len__(self) -> int:
        return len(self.bar)

    def first_from(self, bar: int) -> int:
        """The first note in or after a bar; `len(self)` if there is none."""
        return int(np.searchsorted(self.bar, bar))


def read_notes(pages: Iterable[SurveyedPage], backend: Backend, form: StripFormat) -> Notes:
    systems: list[System] = []
    parts, bars = [np.zeros(0, NOTE)], 0
    for page in pages:
        for system in page.systems:
            if system.staves:
                parts.append(_read_system(page.ink, system, backend, form))
                parts[-1]["bar"] += bars
            systems.append(system)
            bars += len(system.bars)
    columns = np.concatenate(parts)
    sounding = np.flatnonzero(columns["struck"].sum(axis=1) >= LEAST_STRUCK)
    notes = columns[sounding]
    beats = np.add.reduceat(columns["beats"], sounding) if len(notes) else np.zeros(0)  # ties lengthen a note
    bar_system = bar_systems(systems)
    places = (notes[name].copy() for name in ("bar", "x", "y"))
    return Notes(systems, bar_system, *places, beats=beats, keys=to_keys(notes["struck"]))  # type: ignore[misc]


def _read_system(ink: np.ndarray, system: System, backend: Backend, form: StripFormat) -> np.ndarray:
    """A NOTE for each column of heads, tied ones too."""
    strips, column_x = cut_strips(ink, system.staves, form)
    read = backend.read_page({"strips": np.stack([shrink(strip) for strip in strips])[:, None]})
    inside = (column_x > system.box.left) & (column_x < system.box.right)
    heads = read["heads"] * inside  # [staff, column]
    peaks = _peaks(heads.sum(axis=0), heads.max(axis=0) >= LEAST_HEAD)
    around = (peaks[:, None] + [-1, 0, 1]).clip(0, len(column_x) - 1)
    near = heads[:, around]  # [staff, peak, 3]

    notes = np.zeros(len(peaks), NOTE)
    x = (near * column_x[around]).sum(axis=(0, 2)) / near.sum(axis=(0, 2))
    boxes = np.array(system.bars)
    notes["bar"] = np.searchsorted((boxes[:-1, 2] + boxes[1:, 0]) / 2, x)
    left, top, right, bottom = boxes[notes["bar"]].T
    notes["x"] = x.round(5).clip(left, right)
    notes["y"] = np.mean([staff.middle_at(x) for staff in system.staves], axis=0).round(5).clip(top, bottom)
    notes["struck"] = read["struck"][:, around].max(axis=2).sum(axis=0).clip(max=1)
    notes["beats"] = _beats(near.max(axis=2) >= LEAST_HEAD, 2.0 ** read["length"][:, peaks].clip(-5, 4))
    return notes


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
    """Merge the staves' own rhythms, [staff, note], into the beats from each note to the next."""
    count = present.shape[1]
    beats, remaining = np.zeros(count), np.full(len(present), np.inf)
    for note in range(count):
        now = present[:, note]
        remaining[now] = lengths[now, note]
        # A staff with a head both here and next says it outright; otherwise the first to move on does.
        direct = now & present[:, min(note + 1, count - 1)]
        shortest = remaining[now].min()
        beats[note] = (
            remaining[direct].min()
            if direct.any()
            else np.clip(remaining.min(), shortest / 4, shortest * 0.75)
        )
        remaining -= beats[note]
        remaining[remaining <= 0] = np.inf
    return beats
