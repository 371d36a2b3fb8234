"""A short passage of a piece: which of its notes are played, which are printed, and how those are read."""

import numpy as np

from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, to_templates
from coda_training.augmentation.misreading import misread
from coda_training.augmentation.orchestration import Scoring, lines_of

ONSETS = 56  # written onsets for each clip
ONSETS_BEFORE = 8  # of them, those that are over when the clip begins, and may still ring
JUMP_SHARE = 0.1  # in which the player passes over some notes, so that others ring than the templates expect


def passage(piece: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The notes of ONSETS onsets in a row, transposed."""
    beats, onset_of = np.unique(piece["beat"], return_inverse=True)
    onset_of -= rng.integers(max(len(beats) - ONSETS, 0) + 1)
    written = piece[(onset_of >= 0) & (onset_of < ONSETS)]
    written["pitch"] = (written["pitch"] + rng.integers(-4, 6)).clip(LOWEST_PITCH, LOWEST_PITCH + PITCHES - 1)
    return written


def path_through(
    written: np.ndarray, cold: bool, turn: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The notes that are played, with no gap where some are passed over, and their indices."""
    first = count = 0
    if cold:  # mostly in the middle of the score
        count = ONSETS_BEFORE * (rng.random() < 0.7)
    elif rng.random() < JUMP_SHARE:
        first, count = turn, int(rng.integers(4, 12))
    (beats, onset_of), played = np.unique(written["beat"], return_inverse=True), written.copy()
    if first + count >= len(beats):
        return played, np.arange(len(written))
    played["beat"][onset_of >= first + count] -= beats[first + count] - beats[first]
    kept = np.flatnonzero((onset_of < first) | (onset_of >= first + count))
    return played[kept], kept


def printed_part(scoring: Scoring, rng: np.random.Generator) -> np.ndarray:
    """[note]: whether it is one player's; or, if one plays all, in one staff or one of its lines."""
    written = scoring.written
    choices = scoring.player_of, written["staff"], lines_of(written)
    owner = choices[0 if np.ptp(scoring.player_of) else rng.integers(1, 3)]
    return np.asarray(owner == rng.choice(np.unique(owner)))


def read_templates(event_of: np.ndarray, pitch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where a part has fewer than ONSETS events, they come again at other pitches."""
    pitches = np.zeros((event_of.max() + 1, PITCHES), np.float32)
    pitches[event_of, pitch - LOWEST_PITCH] = 1
    while len(pitches) < ONSETS:
        pitches = np.r_[pitches, np.roll(pitches, rng.choice([-1, 1]) * rng.integers(1, 13), axis=1)]
    return to_templates(misread(pitches[:ONSETS], rng))
