"""The parts that may be played from a score: which staves sound, at which pitch each, and with whom."""

from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_runtime.notation.tables import LEAST_STRUCK, Notation, Notes, Strikes, Systems

# Semitones from print to sound, by how many more sharps a staff has: in F, B flat, E flat and A.
TRANSPOSING = {1: -7, 2: -2, 3: -9, -3: -3}
AS_PRINTED = -1
LEAST_CHORDS = 0.1  # the share of a staff's notes that its outer line must leave out, to be a part
MOST_ACCOMPANIED = 2  # staves; more are a full score


class Part(NamedTuple):
    staves: tuple[int, ...]  # that sound together, from 1 at the top
    # How many of the transposing staves, from the top, sound within an octave. The rest are one lower.
    within_octave: int = AS_PRINTED
    accompanied: bool = False
    with_cues: bool = False
    line: int = 0  # 1 if only the top note of each chord sounds, and -1 if only the bottom one


def likely_parts(notation: Notation, stated: tuple[int, ...] | None) -> list[Part]:
    """All staves; each alone; all but one, as when a pianist practises a song; the tune, and the bass."""
    systems = notation.systems
    every = stated or tuple(range(1, systems.usual_staves + 1))
    transposing = np.count_nonzero(_usual_shifts(systems))
    parts = [Part(every, count) for count in range(transposing or AS_PRINTED, AS_PRINTED - 1, -1)]
    if notation.strikes.cue.any():
        parts.append(parts[0]._replace(with_cues=True))
    if not stated:
        parts += [Part((staff,)) for staff in every]
        parts += [parts[0]._replace(staves=tuple(s for s in every if s != silent)) for silent in every]
        lines = Part(every[:1], line=1), Part(every[-1:], line=-1)
        parts += [each for each in lines if _chord_share(notation, each) > LEAST_CHORDS]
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


def _chord_share(notation: Notation, line: Part) -> float:
    own, whole = (_sounding(notation, each)[2].sum() for each in (line, line._replace(line=0)))
    return 1 - own / whole if whole else 0.0


def part_notes(notation: Notation, part: Part) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the notes that it strikes, in order of their columns, and their sounding pitches."""
    notes = notation.notes
    sounds, key = _sounds(notation, part, notes, notes.pitch_chance * ~notes.tied)
    rows = np.flatnonzero(sounds & ~notes.tied)
    rows = rows[notes.column[rows].argsort(kind="stable")]
    return rows, key[rows] + LOWEST_PITCH


def _sounding(notation: Notation, part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The part's strikes: their columns, the keys of the piano that they sound as, and their chances."""
    strikes = notation.strikes
    sounds, key = _sounds(notation, part, strikes, strikes.chance)
    return strikes.column[sounds], key[sounds], strikes.chance[sounds]


def _sounds(
    notation: Notation, part: Part, notes: Notes | Strikes, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[note]: whether it is the part's, and its key."""
    systems = notation.systems
    usual, count = max(systems.usual_staves, *part.staves), systems.staves
    system = notation.bars.system[notation.columns.bar[notes.column]]
    # Stretched to the usual number, those of a system's staves sound that overlap the part's.
    top, staves = notes.staff * usual, count[system]
    sounds = np.any([(top < n * staves) & ((n - 1) * staves < top + usual) for n in part.staves], axis=0)
    key = notes.pitch.astype(int) - LOWEST_PITCH
    if part.within_octave != AS_PRINTED:
        key += _part_shifts(systems, part)[(count.cumsum() - count)[system] + notes.staff]
    sounds &= (key >= 0) & (key < PITCHES) & (part.with_cues | ~notes.cue)
    if part.line:
        outermost, is_sure = np.full(len(notation.columns.bar), -PITCHES), sounds & (chance > 0.5)
        np.maximum.at(outermost, notes.column[is_sure], part.line * key[is_sure])
        sounds &= part.line * key >= outermost[notes.column]
    return sounds, key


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
