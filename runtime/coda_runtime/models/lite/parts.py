"""The parts that may be played from a score: which staves sound, at which pitch each, and with whom."""

from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_runtime.notation.tables import LEAST_STRUCK, Notation, Systems

# Semitones from print to sound, by how many more sharps a staff has: in F, B flat, E flat and A.
TRANSPOSING = {1: -7, 2: -2, 3: -9, -3: -3}
AS_PRINTED = -1
MOST_ACCOMPANIED = 2  # staves; more are a full score


class Part(NamedTuple):
    staves: tuple[int, ...]  # that sound together, from 1 at the top
    # How many of the transposing staves, from the top, sound within an octave. The rest are one lower.
    within_octave: int = AS_PRINTED
    accompanied: bool = False
    with_cues: bool = False


def likely_parts(notation: Notation, stated: tuple[int, ...] | None) -> list[Part]:
    """All staves; each alone; and all but one, as when a pianist practises a song. Accompanied comes last."""
    systems = notation.systems
    every = stated or tuple(range(1, systems.usual_staves + 1))
    transposing = np.count_nonzero(_usual_shifts(systems))
    parts = [Part(every, count) for count in range(transposing or AS_PRINTED, AS_PRINTED - 1, -1)]
    if notation.strikes.cue.any():
        parts.append(parts[0]._replace(with_cues=True))
    if not stated:
        parts += [Part((staff,)) for staff in every]
        parts += [parts[0]._replace(staves=tuple(s for s in every if s != silent)) for silent in every]
    if len(every) <= MOST_ACCOMPANIED:
        parts.append(parts[0]._replace(accompanied=True))
    return [part for part in dict.fromkeys(parts) if part.staves]


def part_columns(notation: Notation, part: Part) -> np.ndarray:
    """Those at which its notes begin."""
    column, _, confidence = _sounding(notation, part)
    return np.flatnonzero(np.bincount(column, confidence) >= LEAST_STRUCK)


def part_pitches(notation: Notation, part: Part, columns: np.ndarray) -> np.ndarray:
    """[column, 88]: the chance that each pitch begins in each of these."""
    column, key, confidence = _sounding(notation, part)
    wanted, pitches = np.isin(column, columns), np.zeros((len(columns), PITCHES), np.float32)
    np.add.at(
        pitches.ravel(), columns.searchsorted(column[wanted]) * PITCHES + key[wanted], confidence[wanted]
    )
    return pitches


def _sounding(notation: Notation, part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The part's notes: their columns, the keys of the piano that they sound as, and their chances."""
    notes, systems = notation.strikes, notation.systems
    usual, count = max(systems.usual_staves, *part.staves), systems.staves
    system = notation.bars.system[notation.columns.bar[notes.column]]
    # Stretched to the usual number, those of a system's staves sound that overlap the part's.
    top, staves = notes.staff * usual, count[system]
    sounds = np.any([(top < n * staves) & ((n - 1) * staves < top + usual) for n in part.staves], axis=0)
    key = notes.pitch - LOWEST_PITCH
    if part.within_octave != AS_PRINTED:
        key += _part_shifts(systems, part)[(count.cumsum() - count)[system] + notes.staff]
    sounds &= (key >= 0) & (key < PITCHES) & (part.with_cues | ~notes.cue)
    return notes.column[sounds], key[sounds], notes.chance[sounds]


def _part_shifts(systems: Systems, part: Part) -> np.ndarray:
    """For each staff of each system."""
    usual, shifts = _usual_shifts(systems), []
    for sharps in systems.sharps:
        own = usual if len(sharps) == len(usual) else _shifts(sharps) * np.isin(_shifts(sharps), usual)
        shifts.append(own - 12 * ((own != 0) & (np.cumsum(own != 0) > part.within_octave)))
    return np.concatenate(shifts)


def _usual_shifts(systems: Systems) -> np.ndarray:
    """[staff], in most systems. The lowest staff is taken to sound as printed."""
    shifts = np.array([_shifts(sharps) for sharps in systems.sharps if len(sharps) == systems.usual_staves])
    return np.array([-np.bincount(-own).argmax() for own in shifts.T], int)


def _shifts(sharps: np.ndarray) -> np.ndarray:
    return np.array([TRANSPOSING.get((count - sharps[-1] + 6) % 12 - 6, 0) for count in sharps], int)
