"""A score's events: for each part that may be played, the columns at which its notes begin."""

from dataclasses import dataclass

import numpy as np

from coda_runtime.models.lite.columns import LEAST_PITCHES, Columns
from coda_runtime.models.lite.templates import TEMPLATE_SIZE, to_templates
from coda_runtime.sheet.layout import usual_staves

Part = tuple[int, ...]  # staves that sound together, from 1 at the top


@dataclass(frozen=True)
class Events:
    """The parts' events lie end to end, and the arrays from `part` on have a row for each."""

    columns: Columns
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

    def first_from(self) -> np.ndarray:
        """[bar + 1, part]: the first event in or after each bar; where there is none, the part's end."""
        bars = np.arange(len(self.columns.bar_system) + 1)
        spans = zip(self.bounds, self.bounds[1:], strict=False)
        return np.column_stack([first + np.searchsorted(self.bar[first:end], bars) for first, end in spans])


def _likely_parts(staves: int) -> list[Part]:
    """All staves; each alone; and all but one, as when a pianist practises a song."""
    every = tuple(range(1, staves + 1))
    others = [tuple(staff for staff in every if staff != silent) for silent in every]
    return [part for part in dict.fromkeys([every, *((staff,) for staff in every), *others]) if part]


def list_events(columns: Columns, stated: Part | None = None) -> Events:
    """Of the stated part, or else of all likely ones. A part without notes is left out."""
    usual = usual_staves(columns.systems)
    kept, chosen, beats = [], [np.zeros(0, int)], [np.zeros(0)]
    templates = [np.zeros((0, TEMPLATE_SIZE), np.float32)]
    for part in [stated] if stated else _likely_parts(usual):
        staves = max(usual, *part)
        pitches = np.concatenate(
            [own[_sounding(part, staves, len(own))].sum(axis=0) for own in columns.pitches]
        )
        if len(begins := np.flatnonzero(pitches.sum(axis=1) >= LEAST_PITCHES)):
            kept.append(part)
            chosen.append(begins)
            beats.append(np.diff(columns.beat[np.r_[begins, -1]]))
            templates.append(to_templates(pitches[begins].clip(max=1)))
    counts, column = [len(each) for each in chosen], np.concatenate(chosen)
    bar, incomplete = columns.bar[column], np.array([len(own) < usual for own in columns.pitches])
    return Events(
        columns,
        kept,
        np.cumsum(counts),
        np.repeat(np.arange(len(kept)), counts[1:]),
        column,
        bar,
        np.concatenate(beats),
        np.concatenate(templates),
        incomplete[columns.bar_system[bar]],
    )


def _sounding(part: Part, usual: int, count: int) -> list[int]:
    """Which of a system's `count` staves, from 0. Stretched to the usual number, they overlap the part's."""
    return [
        staff
        for staff in range(count)
        if any(
            staff * usual < number * count and (number - 1) * count < (staff + 1) * usual for number in part
        )
    ]
