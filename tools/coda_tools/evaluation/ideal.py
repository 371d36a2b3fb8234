"""What no follower can know: after a jump into a passage that is printed twice, which of them is played."""

from collections.abc import Sequence

import numpy as np

from coda_tools.evaluation.notation import Notation
from coda_tools.evaluation.takes import AFTER_JUMP, frames_of

RINGING = 0.1  # seconds for which a note is heard after its end
SAME_TIME = 0.01  # seconds


def held_at_best(notation: Notation, spans: Sequence[tuple[float, float]]) -> np.ndarray:
    """The expected "held" of an ideal follower, after a jump to each span of frames.

    It knows the score without fault, and hears exactly which notes are struck, when, and which still ring.
    It names the system that most of the matching places are in, and draws lots between equals.
    """
    start, end, pitch, _, _, place, _ = notation.notes.T
    times, first_note = np.unique(start, return_index=True)
    kinds: dict[object, int] = {}
    sounds = np.array(
        [
            kinds.setdefault(
                (frozenset(pitch[start == time]), frozenset(pitch[(start < time) & (end + RINGING > time)])),
                len(kinds),
            )
            for time in times
        ]
    )
    frames, systems, gaps = frames_of(times), place[first_note] // 1, np.diff(times, prepend=0)

    def held(first: int, last: int) -> float:
        onset = int(np.searchsorted(frames, first))
        matches, chances = np.flatnonzero(sounds == sounds[onset]), []
        for frame in range(first, min(last, first + AFTER_JUMP)):
            while onset + 1 < len(times) and frames[onset + 1] <= frame:
                onset, matches = onset + 1, matches[matches + 1 < len(times)] + 1
                in_time = abs(gaps[matches] - gaps[onset]) < SAME_TIME
                matches = matches[in_time & (sounds[matches] == sounds[onset])]
            named, votes = np.unique(systems[matches], return_counts=True)
            chances.append(np.mean(named[votes == votes.max()] == systems[onset]))
        return float(np.mean(chances))

    return np.array([held(int(first), int(last)) for first, last in spans])
