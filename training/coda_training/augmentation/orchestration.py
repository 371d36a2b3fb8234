"""Giving a passage's notes to players: a soloist, an ensemble, or one instrument that plays chords."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coda_training.augmentation.phrasing import Player, random_player
from coda_training.data.instruments import Instrument

SCORINGS = {"solo": 0.3, "ensemble": 0.42, "with piano": 0.14, "chords": 0.14}  # shares
PIANIST = -1
CHORDAL_SPAN = 38  # semitones, from which an instrument is given all the notes
MOST_LINES = 4


class Scoring(NamedTuple):
    written: np.ndarray  # those of the passage that are played
    player_of: np.ndarray  # [note]: an index of `players`, or PIANIST
    players: list[Player]


def lines_of(written: np.ndarray) -> np.ndarray:
    """[note]: twice its staff for the highest of its chord, and one more for the lowest; else -1."""
    _, chord = np.unique(written["beat"] * 1000 + written["staff"] / 100, return_inverse=True)
    order = np.lexsort((written["pitch"], chord))
    lines, changes = np.full(len(written), -1), np.diff(chord[order]) > 0
    for ends, lower in ((np.r_[True, changes], 1), (np.r_[changes, True], 0)):
        lines[order[ends]] = 2 * written["staff"][order[ends]] + lower
    return lines


def orchestrate(written: np.ndarray, instruments: Sequence[Instrument], rng: np.random.Generator) -> Scoring:
    kind = rng.choice(list(SCORINGS), p=list(SCORINGS.values()))
    if kind == "chords":
        wide = [each for each in instruments if each.span >= CHORDAL_SPAN] or instruments
        return Scoring(written, np.zeros(len(written), int), [_player_for(written["pitch"], wide, rng)])
    written, lines = written.copy(), lines_of(written)
    names, counts = np.unique(lines[lines >= 0], return_counts=True)
    chosen = names[np.argsort(-counts * rng.uniform(0.4, 1, len(names)))][
        : MOST_LINES if kind == "ensemble" else 1
    ]
    player_of, players = np.full(len(written), PIANIST), list[Player]()
    for line in chosen:
        own = np.flatnonzero(lines == line)
        written["beats"][own[:-1]] = np.minimum(written["beats"][own[:-1]], np.diff(written["beat"][own]))
        if kind == "solo" and rng.random() < 0.2:  # with double stops
            own = np.flatnonzero(lines // 2 == line // 2)
        player_of[own] = len(players)
        players.append(_player_for(written["pitch"][own], instruments, rng))
    kept = (player_of != PIANIST) | (kind == "with piano")
    return Scoring(written[kept], player_of[kept], players)


def _player_for(pitches: np.ndarray, instruments: Sequence[Instrument], rng: np.random.Generator) -> Player:
    """Of a few instruments, the first whose range holds the notes, or else the one that comes nearest."""
    few = [instruments[index] for index in rng.integers(len(instruments), size=6)]
    low, high = np.percentile(pitches, [5, 95])
    return random_player(min(few, key=lambda i: max(i.pitches[0] - low, high - i.pitches[-1], 3)), rng)
