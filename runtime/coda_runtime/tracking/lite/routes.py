"""Where a player can go from each note, and how likely each way is."""

from dataclasses import dataclass

import numpy as np

from coda_runtime.score.lite.notes import Notes
from coda_runtime.tracking.lite.settings import DecoderSettings

INDENT = 0.02  # of the page's width
LONGEST_FIRST_ENDING = 4  # bars
# How a leap's chance is shared out among kinds of places.
ANY_NOTE, BAR_START, SYSTEM_START, SECTION_START = 0.5, 0.25, 0.1, 0.15


@dataclass(frozen=True)
class Routes:
    following: np.ndarray  # [note, move]: the next note, those after skips, and the one after a repeat sign
    chance: np.ndarray  # [note, move]
    landing: np.ndarray  # [note]: where a leap ends
    opening: np.ndarray  # [note]: where playing begins


def plan_routes(notes: Notes, start: int, settings: DecoderSettings) -> Routes:
    """`start` is the note at which playing is expected to begin."""
    count = len(notes)
    weights = [1.0, *settings.skips, 0.0]
    following = np.arange(count)[:, None] + np.arange(1, len(weights) + 1)
    chance = np.where(following < count, weights, 0.0)
    pieces = [note for note in _piece_starts(notes) if start == 0 and note < count]
    sections = [start, *pieces]
    for opening_bar, closing_bar in _repeats(notes):
        first, after = notes.first_from(opening_bar), notes.first_from(closing_bar + 1)
        if first == after:
            continue
        # Volta brackets are not read, so a first ending may begin at any of the last few bar lines.
        for bar in range(max(closing_bar + 1 - LONGEST_FIRST_ENDING, opening_bar + 1), closing_bar + 1):
            if first < (ending := notes.first_from(bar)) and after < count:
                following[ending - 1, -1], chance[ending - 1, -1] = after, settings.second_ending
        following[after - 1, -1], chance[after - 1, -1] = first, settings.repeat
        sections += [first, min(after, count - 1)]

    landing = np.full(count, ANY_NOTE / count)
    landing[np.unique(sections)] += SECTION_START / len(set(sections))
    for owner, share in ((notes.bar, BAR_START), (notes.bar_system[notes.bar], SYSTEM_START)):
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        landing[firsts] += share / len(firsts)

    opening = np.zeros(count)
    opening[pieces] = settings.start_at_other_piece / max(len(pieces), 1)
    opening[start] += 1 - opening.sum()
    opening += settings.start_anywhere * (landing - opening)
    chance /= np.maximum(chance.sum(axis=1, keepdims=True), 1)
    return Routes(following.clip(max=count - 1), chance, landing, opening)


def _piece_starts(notes: Notes) -> list[int]:
    """The first note of each indented system: a file may begin with the end of another piece."""
    margins: dict[int, float] = {}
    for system in notes.systems:
        margins[system.page] = min(system.box.left, margins.get(system.page, 1))
    indented = [
        i for i, system in enumerate(notes.systems) if system.box.left > margins[system.page] + INDENT
    ]
    return [notes.first_from(bar) for bar in np.searchsorted(notes.bar_system, indented)]


def _repeats(notes: Notes) -> list[tuple[int, int]]:
    """The first and last bar of each repeated section. Unless marked, it begins where the last ended."""
    repeats, opening, bar = [], 0, 0
    for system in notes.systems:
        for number in range(1, len(system.bars) + 1):
            if number in system.opens_repeat:
                opening = bar
            if number in system.closes_repeat:
                repeats.append((opening, bar))
                opening = bar + 1
            bar += 1
    return repeats
