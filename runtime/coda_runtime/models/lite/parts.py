"""The parts that may be played from a score: which staves sound, at which pitch each, and with whom."""

from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.columns import Columns
from coda_runtime.models.lite.templates import PITCHES
from coda_runtime.sheet.layout import usual_staves

# Semitones from print to sound, by how many more sharps a staff has: in F, B flat, E flat and A.
TRANSPOSING = {1: -7, 2: -2, 3: -9, -3: -3}
AS_PRINTED = -1
MOST_ACCOMPANIED = 2  # staves; more are a full score


class Part(NamedTuple):
    staves: tuple[int, ...]  # that sound together, from 1 at the top
    # How many of the transposing staves, from the top, sound within an octave. The rest are one lower.
    high: int = AS_PRINTED
    accompanied: bool = False


def likely_parts(columns: Columns, stated: tuple[int, ...] | None) -> list[Part]:
    """All staves; each alone; and all but one, as when a pianist practises a song. Accompanied comes last."""
    every = stated or tuple(range(1, usual_staves(columns.systems) + 1))
    transposing = np.count_nonzero(usual_shifts(columns))
    parts = [
        Part(every, high) for high in range(transposing if transposing else AS_PRINTED, AS_PRINTED - 1, -1)
    ]
    if not stated:
        parts += [Part((staff,)) for staff in every]
        parts += [parts[0]._replace(staves=tuple(s for s in every if s != silent)) for silent in every]
    if len(every) <= MOST_ACCOMPANIED:
        parts.append(parts[0]._replace(accompanied=True))
    return [part for part in dict.fromkeys(parts) if part.staves]


def usual_shifts(columns: Columns) -> np.ndarray:
    """[staff], in most systems. The lowest staff is taken to sound as printed."""
    usual = usual_staves(columns.systems)
    shifts = np.array([_shifts(sharps) for sharps in columns.sharps if len(sharps) == usual])
    return np.array([-np.bincount(-own).argmax() for own in shifts.T], int)


def part_pitches(columns: Columns, part: Part) -> np.ndarray:
    """[column, 88]: the chance that each pitch begins in it."""
    usual, shifts = max(usual_staves(columns.systems), *part.staves), usual_shifts(columns)
    sounds = []
    for pitches, sharps in zip(columns.pitches, columns.sharps, strict=True):
        staves = _sounding(part.staves, usual, len(pitches))
        if part.high != AS_PRINTED:
            own = shifts if len(sharps) == len(shifts) else _shifts(sharps) * np.isin(_shifts(sharps), shifts)
            own = own - 12 * ((own != 0) & (np.cumsum(own != 0) > part.high))
            lowered = np.arange(PITCHES) - own[:, None, None]
            pitches = np.take_along_axis(pitches, lowered.clip(max=PITCHES - 1), axis=2) * (lowered < PITCHES)
        sounds.append(pitches[staves].sum(axis=0))
    return np.concatenate(sounds)


def _shifts(sharps: np.ndarray) -> np.ndarray:
    return np.array([TRANSPOSING.get((count - sharps[-1] + 6) % 12 - 6, 0) for count in sharps], int)


def _sounding(staves: tuple[int, ...], usual: int, count: int) -> list[int]:
    """Which of a system's `count` staves, from 0. Stretched to the usual number, they overlap the part's."""
    return [
        staff
        for staff in range(count)
        if any(
            staff * usual < number * count and (number - 1) * count < (staff + 1) * usual for number in staves
        )
    ]
