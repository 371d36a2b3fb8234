"""A bar's symbols as columns of chords and rests, each with the lengths that it may have."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.maps import DOTS, FRET, HEAD, PLAIN_VALUES, REST, SLASH
from coda_runtime.models.lite.voices import TICKS, Column, Span

PRESENT = 0.4  # the chance from which a symbol has a say in the rhythm
SAME_COLUMN, TOUCHING = 1.7, 3.4  # columns of a strip between two symbols
LONGEST_GRACE = 8  # columns; more small notes in a row are a run in time
FACES = np.outer(PLAIN_VALUES, DOTS).ravel()
UNUSUAL = np.tile([0, 0.7, 3], len(PLAIN_VALUES)) + 2 * (FACES < 0.1)  # the costs of faces, if none was read
RATIOS, RATIO_COSTS = np.array([1, 2 / 3, 4 / 5, 4 / 7]), np.array([0, 0, 2.0, 2.5])
TUPLET_WEIGHT = 0.45  # as the notes of a group tell the same
MOST_FACES, DEAREST = 3, 6.5  # that are tried for a symbol; a cost
ABSENT = 7.0  # the most that it costs to pass over a symbol

Lengths = tuple[tuple[int, float], ...]  # in ticks, each with its cost, the likeliest first


class _Symbol(NamedTuple):
    number: int
    staff: int
    column: float
    kind: int
    is_small: bool
    lengths: Lengths
    absence: float
    after_rest: float

    @property
    def fills_bar(self) -> bool:
        """A whole rest fills any bar, and stands in its middle."""
        return self.kind == REST and self.lengths[0][0] == 4 * TICKS


@dataclass
class BarSymbols:
    """Symbols are named by their indices in the score."""

    columns: list[Column] = field(default_factory=list)
    members: list[list[int]] = field(default_factory=list)  # [column]
    graces: list[tuple[int, list[int]]] = field(
        default_factory=list
    )  # each chord, with the column that follows
    cues: list[int] = field(default_factory=list)

    @property
    def staves(self) -> int:
        return len({span.staff for column in self.columns for span in column.spans})


def possible_lengths(symbols: np.ndarray) -> list[Lengths]:
    """The less sure its value is, the more a head goes by the time until its staff's next."""
    chances = (symbols["value"].astype(float)[:, :, None] * symbols["dots"][:, None]).reshape(-1, len(FACES))
    doubt, until_next = (
        (1 - chances.max(axis=1, keepdims=True)) ** 2,
        symbols["until_next"].astype(float)[:, None],
    )
    unlike = 1.5 * np.log1p((np.log2(FACES / until_next.clip(1e-3)) / 0.25) ** 2) * (until_next > 0)
    costs = doubt * (unlike + UNUSUAL) - np.log(chances + 1e-6)
    faces = np.argsort(costs, axis=1)[:, :MOST_FACES]
    tuplet = symbols["tuplet"].astype(float).clip(0.02, 0.98)[:, None]
    by_ratio = RATIO_COSTS - TUPLET_WEIGHT * np.log(np.where(RATIOS < 1, tuplet * 0.6, 1 - tuplet))
    by_ratio[:, 2:] += 20 * (tuplet < 0.1)
    costs = np.take_along_axis(costs, faces, 1)[:, :, None] + by_ratio[:, None]
    ticks = FACES[faces][:, :, None] * RATIOS * TICKS
    costs[:, 1:, 2:] = np.inf
    costs[(faces % len(DOTS) > 0)[:, :, None] & (RATIOS < 1)] = np.inf  # a dotted triplet is a plain note
    costs, ticks = (each.reshape(len(symbols), MOST_FACES * len(RATIOS)) for each in (costs, ticks.round()))
    order = np.argsort(costs, axis=1)[:, :6]
    costs, ticks = np.take_along_axis(costs, order, 1), np.take_along_axis(ticks, order, 1).astype(int)
    costs -= costs[:, :1]
    return [
        tuple(zip(own[:count], cost[:count], strict=True))
        for own, cost, count in zip(
            ticks.tolist(), costs.tolist(), (costs < DEAREST).sum(1).tolist(), strict=True
        )
    ]


def by_bar(
    symbols: np.ndarray, lengths: list[Lengths], bar: np.ndarray, ends: np.ndarray
) -> Iterator[BarSymbols]:
    """`ends` has the column of each bar's closing line."""
    absence = np.minimum(1 - np.log(1.0001 - symbols["chance"]), ABSENT)
    fields = (symbols["staff"], symbols["column"], symbols["kind"], symbols["small"] > 0.5)
    rows = zip(
        range(len(bar)),
        *(f.tolist() for f in fields),
        lengths,
        absence.tolist(),
        symbols["after_rest"].tolist(),
        strict=True,
    )
    every: list[list[_Symbol]] = [[] for _ in ends]
    counts = (symbols["chance"] >= PRESENT) & np.isin(symbols["kind"], (HEAD, REST, SLASH, FRET))
    for row, own, is_counted in zip(rows, bar.tolist(), counts.tolist(), strict=True):
        if is_counted:
            every[own].append(_Symbol(*row))
    return map(_in_columns, every, _cues(every), ends.tolist())


def _cues(bars: list[list[_Symbol]]) -> list[list[int]]:
    """Of each bar: small notes over a bar's rest. They may hide that rest, so those beside them count too."""
    small: dict[tuple[int, int], list[int]] = {}  # by bar and staff
    for index, symbols in enumerate(bars):
        for staff in {each.staff for each in symbols if each.is_small}:
            heads = [each for each in symbols if each.staff == staff and each.kind == HEAD]
            if 2 * sum(each.is_small for each in heads) > len(heads):
                small[index, staff] = [each.number for each in heads]
    resting = {(i, staff) for i, staff in small if any(s.fills_bar and s.staff == staff for s in bars[i])}
    cues: list[list[int]] = [[] for _ in bars]
    for (index, staff), numbers in small.items():
        if any((index + step, staff) in resting for step in range(-2, 3)):
            cues[index] += numbers
    return cues


def _in_columns(symbols: list[_Symbol], cues: list[int], end: float) -> BarSymbols:
    bar, groups = BarSymbols(cues=cues), list[list[_Symbol]]()
    for symbol in (each for each in symbols if not each.fills_bar):
        if groups and symbol.column - groups[-1][0].column < SAME_COLUMN:
            groups[-1].append(symbol)
        else:
            groups.append([symbol])

    def is_grace(group: list[_Symbol]) -> bool:
        return all(each.is_small and each.kind == HEAD and each.number not in bar.cues for each in group)

    timed: list[list[_Symbol]] = []
    for are_small, run in ((key, list(run)) for key, run in groupby(groups, is_grace)):
        if are_small and len(run) <= LONGEST_GRACE and len(run) < len(groups):
            bar.graces += [(len(timed), [each.number for each in group]) for group in run]
        else:
            timed += run
    if timed and all(each.after_rest for each in timed[0]):  # the rest was not seen, but its room was
        _add_unseen_rest(bar, timed[0][0])
    places = [group[0].column for group in timed] + [end]
    for group, place, after in zip(timed, places, places[1:], strict=False):
        spans = {(each.staff, each.lengths[0][0]): each for each in sorted(group, key=lambda s: s.absence)}
        chords = [Span(each.staff, each.lengths, each.absence) for each in spans.values()]
        bar.columns.append(Column(chords, max(after - place, 1), after - place < TOUCHING))
        bar.members.append([each.number for each in group])
    return bar


def _add_unseen_rest(bar: BarSymbols, first: _Symbol) -> None:
    nearest = sorted(FACES[UNUSUAL < 1].tolist(), key=lambda face: abs(np.log(face / first.after_rest)))
    lengths = tuple((round(face * TICKS), float(rank)) for rank, face in enumerate(nearest[:MOST_FACES]))
    bar.columns.append(Column([Span(first.staff, lengths, ABSENT)], TOUCHING, touches_next=True))
    bar.members.append([])
    bar.graces[:] = [(column + 1, chord) for column, chord in bar.graces]
