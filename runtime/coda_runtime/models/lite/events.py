"""A score's events: for each part that may be played, the columns at which its notes begin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coda_runtime.models.lite.parts import Part, likely_parts, part_columns, part_pitches
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_SIZE, to_templates
from coda_runtime.notation.tables import Notation


@dataclass(frozen=True)
class Events:
    """The parts' events lie end to end, and the arrays from `part` on have a row for each."""

    notation: Notation
    parts: list[Part]
    bounds: np.ndarray  # [part + 1]: where each part's events begin, and where the last one's end
    part: np.ndarray
    column: np.ndarray
    bar: np.ndarray
    beats: np.ndarray  # quarter notes until the part's next event
    templates: np.ndarray  # [event, TEMPLATE_SIZE]
    incomplete: np.ndarray  # whether its system has fewer staves than is usual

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
        return 1 - self.templates[:, :PITCHES].max(axis=1)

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
    parts = likely_parts(notation.systems, stated)
    begins = {part: part_columns(notation, part) for part in parts}
    kept = [part for part in parts if len(begins[part])]
    counts, chosen = [0, *(len(begins[part]) for part in kept)], [begins[part] for part in kept]
    templates, column = (
        np.zeros((sum(counts), TEMPLATE_SIZE), np.float32),
        np.concatenate([np.zeros(0, int), *chosen]),
    )
    for part, own in zip(kept, np.split(templates, np.cumsum(counts[1:])), strict=False):
        to_templates(part_pitches(notation, part, begins[part]).clip(max=1), out=own)
    beats = [
        np.zeros(0),
        *(np.diff(notation.columns.beat[each], append=notation.bars.starts[-1]) for each in chosen),
    ]
    bar, systems = notation.columns.bar[column], notation.systems
    return Events(
        notation,
        kept,
        np.cumsum(counts),
        np.repeat(np.arange(len(kept)), counts[1:]),
        column,
        bar,
        np.concatenate(beats),
        templates,
        systems.staves[notation.bars.system[bar]] < systems.usual_staves,
    )
