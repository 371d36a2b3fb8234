"""How well the notes and the beats of a take are found, and how often the player is accused."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.note import PlayedNote
from coda_tools.evaluation.measures import Verdicts
from coda_tools.evaluation.takes import Take

WITHIN, WRONG_WITHIN = 0.03, 0.1  # seconds


def note_measures(take: Take, notes: Sequence[PlayedNote]) -> Verdicts:
    """Voices in unison strike one key. Only a take that was played as printed has false accusations."""
    if not len(take.struck):
        return {}
    heard = {(note.time, note.played) for note in notes if note.time is not None}
    wrong = {(note.time, note.played) for note in notes if note.verdict == "wrong"}
    verdicts = {"played_notes": f_measure(np.array([*heard]), take.struck[:, :2], WITHIN)}
    if (is_wrong := take.struck[:, 2] > 0).any():
        return verdicts | {
            "wrong_notes": f_measure(np.array([*wrong]), take.struck[is_wrong, :2], WRONG_WITHIN)
        }
    printed = np.array([note.verdict for note in notes if note.pitch is not None])
    return verdicts | {"accused": np.isin(printed, ("wrong", "missed")), "unsure": printed == "unsure"}


def timed_beats(times: np.ndarray, found: Sequence[float]) -> np.ndarray:
    """[labelled beat]: whether one of these lies near it."""
    return np.searchsorted(np.sort(found), times + WITHIN, "right") > np.searchsorted(
        np.sort(found), times - WITHIN
    )


def f_measure(found: np.ndarray, true: np.ndarray, within: float) -> np.ndarray:
    """Of rows of (seconds, pitch), matched one to one: whether each found one is, and then each true one."""
    found, true = (np.unique(each.reshape(-1, 2).round(4) @ [1, 1e6]) for each in (found, true))
    pairs = next_true = 0
    for each in found:
        next_true = max(next_true, int(true.searchsorted(each - within)))
        if next_true < len(true) and true[next_true] <= each + within:
            pairs, next_true = pairs + 1, next_true + 1
    return np.arange(len(found) + len(true)) < 2 * pairs
