"""A score's events: for each part that may be played, the columns at which its notes begin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coda_runtime.models.lite.parts import Part, likely_parts, part_columns, part_pitches
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_SIZE, to_templates
from coda_runtime.notation.tables import Notation

LONGEST_OPEN = 16  # bars


@dataclass(frozen=True)
class Events:
    """The parts' events lie end to end, and the arrays from `part` on have a row for each."""

    notation: Notation
    parts: list[Part]
    bounds: np.ndarray  # [part + 1]: where each part's events begin, and where the last one's end
    part: np.ndarray
    column: np.ndarray
    bar: np.ndarray
    beats: np.ndarray  # quarter notes until the part's event after its exit
    templates: np.ndarray  # [event, TEMPLATE_SIZE]
    incomplete: (
        np.ndarray
    )  # whether more sounds than is printed: its system lacks a staff, or its bar has slashes
    is_open: np.ndarray  # it fits any notes, and lasts until the end of the passage that is not written out
    exit: np.ndarray  # the event from which it is left: that passage's last, and else itself

    def __len__(self) -> int:
        return len(self.bar)

    @property
    def first_accompanied(self) -> int:
        """That event and all after it are."""
        return int(self.bounds[-2 if self.parts[-1].accompanied else -1])

    @cached_property
    def notes(self) -> np.ndarray:
        """[event]: how many are expected to begin."""
        return self.templates[:, :PITCHES].sum(axis=1)

    @cached_property
    def doubt(self) -> np.ndarray:
        """[event]: that any does."""
        return (1 - self.templates[:, :PITCHES].max(axis=1)) * ~self.is_open

    @cached_property
    def first_from(self) -> np.ndarray:
        """[bar + 1, part]: the first event in or after each bar; where there is none, the part's end."""
        bars = np.arange(len(self.notation.bars) + 1)
        spans = zip(self.bounds, self.bounds[1:], strict=False)
        return np.column_stack([first + np.searchsorted(self.bar[first:end], bars) for first, end in spans])

    def opening(self, bar: int) -> int:
        """The event of the first part with which playing from this bar begins."""
        return int(min(self.first_from[bar, 0], self.bounds[1] - 1))


def list_events(notation: Notation, stated: tuple[int, ...] | None = None) -> Events:
    """Of the stated staves, or else of all likely parts. A part without notes is left out."""
    parts = likely_parts(notation, stated)
    begins = {part: part_columns(notation, part) for part in parts}
    kept = [part for part in parts if len(begins[part])]
    opens = {part: _open_columns(notation, begins[part]) for part in kept}
    begins = {part: np.union1d(begins[part], opens[part]) for part in kept}
    counts, chosen = [0, *(len(begins[part]) for part in kept)], [begins[part] for part in kept]
    templates, column = (
        np.zeros((sum(counts), TEMPLATE_SIZE), np.float32),
        np.concatenate([np.zeros(0, int), *chosen]),
    )
    for part, own in zip(kept, np.split(templates, np.cumsum(counts[1:])), strict=False):
        to_templates(part_pitches(notation, part, begins[part]).clip(max=1), out=own)
    bar, systems, bounds = notation.columns.bar[column], notation.systems, np.cumsum(counts)
    is_open = np.concatenate([np.zeros(0, bool), *(np.isin(begins[part], opens[part]) for part in kept)])
    starts, exits = notation.columns.beat[column], _exits(notation, bar, is_open, bounds)
    ends = np.roll(starts, -1)
    ends[bounds[1:] - 1] = notation.bars.starts[-1]
    has_slashes = np.isin(bar, notation.columns.bar[notation.columns.unwritten])
    return Events(
        notation,
        kept,
        bounds,
        np.repeat(np.arange(len(kept)), counts[1:]),
        column,
        bar,
        ends[exits] - starts,
        templates,
        (systems.staves[notation.bars.system[bar]] < systems.usual_staves) | (has_slashes & ~is_open),
        is_open,
        exits,
    )


def _open_columns(notation: Notation, struck: np.ndarray) -> np.ndarray:
    """Where a bar begins, or goes on after its last note, with playing that is not written out."""
    columns, last_struck = notation.columns, np.full(len(notation.bars), -1)
    last_struck[columns.bar[struck]] = struck
    unwritten = np.flatnonzero(columns.unwritten)
    unwritten = unwritten[unwritten > last_struck[columns.bar[unwritten]]]
    return unwritten[np.diff(columns.bar[unwritten], prepend=-1) > 0]


def _exits(notation: Notation, bar: np.ndarray, is_open: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """An open passage ends where the form may turn, and is cut where it would outlast any duration."""
    edges = notation.form.edges
    turns = [
        *(edge.after + 1 for edge in edges if edge.chance),
        *(edge.to for edge in edges),
        *notation.form.sections,
    ]
    goes_on = is_open & np.roll(is_open, -1) & (np.roll(bar, -1) == bar + 1) & ~np.isin(bar + 1, turns)
    goes_on[bounds[1:] - 1] = False
    index = np.arange(len(bar))
    goes_on &= (index - np.maximum.accumulate(np.where(goes_on, -1, index))) % LONGEST_OPEN > 0
    last = np.flatnonzero(~goes_on)
    return last[last.searchsorted(index)]
