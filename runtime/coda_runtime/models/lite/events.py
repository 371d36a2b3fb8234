"""Reading a score into its events: the places at which notes begin, in printed order."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.backends.interface import Backend
from coda_runtime.models.lite.strips import StripFormat, cut_strips, shrink
from coda_runtime.models.lite.templates import PITCHES, to_templates
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System, bar_systems

LEAST_HEAD = 0.35  # the chance from which a head counts
LEAST_PITCHES = 0.3  # below this the heads of a column are all tied, and nothing begins
EVENT = np.dtype(
    [("bar", int), ("x", float), ("y", float), ("beats", float), ("pitches", np.float32, PITCHES)]
)


@dataclass(frozen=True)
class Events:
    """Indices start at 0. The arrays from `bar` on have a row for each event."""

    systems: list[System]
    bar_system: np.ndarray  # [bar]
    bar: np.ndarray
    x: np.ndarray
    y: np.ndarray
    beats: np.ndarray  # quarter notes until the next event
    templates: np.ndarray  # [event, TEMPLATE_SIZE]

    def __len__(self) -> int:
        return len(self.bar)

    def first_from(self, bar: int) -> int:
        """The first event in or after a bar; `len(self)` if there is none."""
        return int(np.searchsorted(self.bar, bar))


def read_events(pages: Iterable[AnalysedPage], backend: Backend, form: StripFormat) -> Events:
    systems: list[System] = []
    parts, bars = [np.zeros(0, EVENT)], 0
    for page in pages:
        for system in page.systems:
            if system.staves:
                parts.append(_read_system(page.ink, system, backend, form))
                parts[-1]["bar"] += bars
            systems.append(system)
            bars += len(system.bars)
    columns = np.concatenate(parts)
    sounding = np.flatnonzero(columns["pitches"].sum(axis=1) >= LEAST_PITCHES)
    events = columns[sounding]
    beats = (
        np.add.reduceat(columns["beats"], sounding) if len(events) else np.zeros(0)
    )  # ties lengthen an event
    bar_system = bar_systems(systems)
    places = (events[name].copy() for name in ("bar", "x", "y"))
    return Events(systems, bar_system, *places, beats=beats, templates=to_templates(events["pitches"]))  # type: ignore[misc]


def _read_system(ink: np.ndarray, system: System, backend: Backend, form: StripFormat) -> np.ndarray:
    """A EVENT for each column of heads, tied ones too."""
    strips, column_x = cut_strips(ink, system.staves, form)
    read = backend.read_page({"strips": np.stack([shrink(strip) for strip in strips])[:, None]})
    inside = (column_x > system.box.left) & (column_x < system.box.right)
    heads = read["heads"] * inside  # [staff, column]
    peaks = _peaks(heads.sum(axis=0), heads.max(axis=0) >= LEAST_HEAD)
    around = (peaks[:, None] + [-1, 0, 1]).clip(0, len(column_x) - 1)
    near = heads[:, around]  # [staff, peak, 3]

    events = np.zeros(len(peaks), EVENT)
    x = (near * column_x[around]).sum(axis=(0, 2)) / near.sum(axis=(0, 2))
    boxes = np.array(system.bars)
    events["bar"] = np.searchsorted((boxes[:-1, 2] + boxes[1:, 0]) / 2, x)
    left, top, right, bottom = boxes[events["bar"]].T
    events["x"] = x.round(5).clip(left, right)
    events["y"] = np.mean([staff.middle_at(x) for staff in system.staves], axis=0).round(5).clip(top, bottom)
    events["pitches"] = read["struck"][:, around].max(axis=2).sum(axis=0).clip(max=1)
    events["beats"] = _beats(near.max(axis=2) >= LEAST_HEAD, 2.0 ** read["length"][:, peaks].clip(-5, 4))
    return events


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
    """Merge the staves' own rhythms, [staff, event], into the beats from each event to the next."""
    count = present.shape[1]
    beats, remaining = np.zeros(count), np.full(len(present), np.inf)
    for event in range(count):
        now = present[:, event]
        remaining[now] = lengths[now, event]
        # A staff with a head both here and next says it outright; otherwise the first to move on does.
        direct = now & present[:, min(event + 1, count - 1)]
        shortest = remaining[now].min()
        beats[event] = (
            remaining[direct].min()
            if direct.any()
            else np.clip(remaining.min(), shortest / 4, shortest * 0.75)
        )
        remaining -= beats[event]
        remaining[remaining <= 0] = np.inf
    return beats
