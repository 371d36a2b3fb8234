"""A score's events: for each part that may be played, the columns at which its notes begin."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coda_runtime.models.lite.parts import Part, likely_parts, part_columns, part_pitches
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_SIZE, to_templates
from coda_runtime.notation.tables import Notation
from coda_runtime.rendition import TRANSPOSITIONS

# An event's notes sound alone; its system lacks a staff, or its bar has slashes; others play; any notes fit.
ALONE, INCOMPLETE, ACCOMPANIED, OPEN = range(4)
MARGIN = max(map(abs, TRANSPOSITIONS))  # zeros on both sides of a template
LONGEST_OPEN = 16  # bars
FULL_CHORD = 5  # notes

Derived = TypeVar("Derived")


@dataclass(frozen=True, eq=False)
class Events:
    """The parts' events lie end to end, and the arrays from `part` on have a row for each."""

    notation: Notation
    parts: list[Part]
    bounds: np.ndarray  # [part + 1]: where each part's events begin, and where the last one's end
    part: np.ndarray
    column: np.ndarray
    bar: np.ndarray
    beat: np.ndarray  # from the start of the score
    beats: np.ndarray  # quarter notes until the part's event after its exit
    kind: np.ndarray
    is_gap: np.ndarray  # it is open, and stands for room on the pages for systems that were not read
    exit: np.ndarray  # the event from which it is left: the last of an open passage, and else itself
    padded: np.ndarray  # [event, MARGIN + TEMPLATE_SIZE + MARGIN]
    derived: dict[object, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.bar)

    @property
    def templates(self) -> np.ndarray:
        return self.padded[:, MARGIN:-MARGIN]

    def shifted(self, events: np.ndarray, semitones: np.ndarray) -> np.ndarray:
        """[event, TEMPLATE_SIZE], as they would sound. A note off one end of the keyboard is at the other."""
        return self._windows[events * self.padded.shape[1] + (MARGIN - semitones)]

    @cached_property
    def is_open(self) -> np.ndarray:
        return self.kind == OPEN

    @cached_property
    def fullness(self) -> np.ndarray:
        """[event]: from 0 for a single note to 1 for a large chord."""
        return ((self.templates[:, :PITCHES].sum(axis=1) - 1) / (FULL_CHORD - 1)).clip(0, 1)

    @cached_property
    def trilled(self) -> np.ndarray:
        return self.notation.columns.trilled[self.column].astype(np.float32)

    @cached_property
    def doubt(self) -> np.ndarray:
        """[event]: that it is there."""
        return (1 - self.templates[:, :PITCHES].max(axis=1)) * (~self.is_open | self.is_gap)

    @cached_property
    def first_from(self) -> np.ndarray:
        """[bar + 1, part]: the first event in or after each bar; where there is none, the part's end."""
        bars = np.arange(len(self.notation.bars) + 1)
        spans = zip(self.bounds, self.bounds[1:], strict=False)
        return np.column_stack([first + np.searchsorted(self.bar[first:end], bars) for first, end in spans])

    def opening(self, bar: int) -> int:
        """The event of the first part with which playing from this bar begins."""
        return int(min(self.first_from[bar, 0], self.bounds[1] - 1))

    @cached_property
    def _windows(self) -> np.ndarray:
        return sliding_window_view(self.padded.ravel(), TEMPLATE_SIZE)


def once_for_each_score(derive: Callable[[Events], Derived]) -> Callable[[Events], Derived]:
    """Performances share what it gives, and do not change it."""

    @wraps(derive, updated=())
    def kept(events: Events) -> Derived:
        if derive not in events.derived:
            events.derived[derive] = derive(events)
        return events.derived[derive]

    return kept


def list_events(notation: Notation, stated: tuple[int, ...] | None = None) -> Events:
    """Of the stated staves, or else of all likely parts. A part without notes is left out."""
    struck = {part: part_columns(notation, part) for part in likely_parts(notation, stated)}
    parts = [part for part, columns in struck.items() if len(columns)]
    rows = [_part_events(notation, part, struck[part]) for part in parts]
    empty = (
        np.zeros(0, int),
        np.zeros(0),
        np.zeros(0),
        np.zeros(0, int),
        np.zeros((0, TEMPLATE_SIZE + 2 * MARGIN), np.float32),
    )
    column, beat, gap, kind, padded = map(np.concatenate, zip(empty, *rows, strict=True))
    counts = [len(each[0]) for each in rows]
    bar, bounds = notation.columns.bar[column], np.cumsum([0, *counts])
    exits, ends = _exits(notation, bar, kind == OPEN, bounds), np.roll(beat, -1)
    ends[bounds[1:] - 1] = notation.bars.starts[-1]
    part = np.repeat(np.arange(len(parts)), counts)
    return Events(
        notation,
        parts,
        bounds,
        part,
        column,
        bar,
        beat,
        ends[exits] - beat + gap,
        kind,
        gap > 0,
        exits,
        padded,
    )


def _part_events(notation: Notation, part: Part, struck: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each: its column, its beat, the beats of a gap, its kind and its padded template."""
    columns, systems = notation.columns, notation.systems
    opens = _open_columns(notation, struck, part.accompanied)
    column = np.union1d(struck, opens)
    padded, bar = np.zeros((len(column), TEMPLATE_SIZE + 2 * MARGIN), np.float32), columns.bar[column]
    padded[:, MARGIN:-MARGIN] = to_templates(part_pitches(notation, part, column).clip(max=1))
    lacks_notes = systems.staves[notation.bars.system[bar]] < systems.usual_staves
    lacks_notes |= np.isin(bar, columns.bar[columns.unwritten])
    kind = np.select(
        [np.isin(column, opens), np.full(len(bar), part.accompanied), lacks_notes],
        [OPEN, ACCOMPANIED, INCOMPLETE],
        ALONE,
    )

    next_bars, beats = _gaps(notation)
    at, last_columns = bar.searchsorted(next_bars), columns.bar.searchsorted(next_bars) - 1
    own: Any = column, columns.beat[column], np.zeros(len(column)), kind, padded
    gaps: Any = last_columns, notation.bars.starts[next_bars] - 1e-6, beats, OPEN, 0
    return tuple(np.insert(each, at, inserted, axis=0) for each, inserted in zip(own, gaps, strict=True))


def _gaps(notation: Notation) -> tuple[np.ndarray, np.ndarray]:
    """The bar after each, and its beats. Titles and final bars leave room too."""
    next_bars, form = notation.first_bars[1:], notation.form
    beats = notation.systems.missing_after * notation.bars.starts[-1] / len(notation.systems)
    kept = (beats > 0) & (np.diff(notation.first_bars) > 0) & ~np.isin(next_bars, form.sections + form.pieces)
    return next_bars[kept], beats[kept]


def _open_columns(notation: Notation, struck: np.ndarray, accompanied: bool) -> np.ndarray:
    """Where a bar begins, or goes on after its last note, with playing that is not written out.

    So does a bar in which a part rests while others play.
    """
    columns, last_struck = notation.columns, np.full(len(notation.bars), -1)
    last_struck[columns.bar[struck]] = struck
    unwritten = np.flatnonzero(columns.unwritten | (accompanied & (last_struck[columns.bar] < 0)))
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
