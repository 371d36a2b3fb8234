"""An index of a score's events by pairs of their notes, so that a search's cost does not grow with it."""

from itertools import combinations_with_replacement, product

import numpy as np

from coda_runtime.models.lite.events import Events, once_for_each_score
from coda_runtime.models.lite.templates import PITCHES

ENTRIES = 2 * PITCHES  # of a template: the notes that begin, and those that just did
LEAST_CHANCE, MOST_NOTES = 0.3, 12  # of an entry that is indexed; of one event
STRUCK, STRUCK_BEFORE = 4, 3  # entries of a query that are looked up


class Index:
    """A key is a note that begins with itself, with another, or after another."""

    def __init__(self, events: Events) -> None:
        self._bounds, self._turn = events.bounds, 0
        self._postings = _postings(events)
        self._count = len(events)

    def look_up(self, query: np.ndarray, part: int, shift: int, budget: int) -> np.ndarray:
        """Events of a part with the keys that a query likes best. Of too many, each call gives others."""
        struck, before = _liked(query, 0, shift, STRUCK), _liked(query, PITCHES, shift, STRUCK_BEFORE)
        liking = struck | before
        pairs = [*combinations_with_replacement(sorted(struck), 2), *product(struck, before)]
        pairs.sort(key=lambda pair: -sum(liking[entry] for entry in set(pair)))
        keys = np.array([first * ENTRIES + second for first, second in pairs], int) * self._count
        found, self._turn = [self._postings[:0]], self._turn + 1
        for start, end in self._postings.searchsorted(keys[:, None] + self._bounds[part : part + 2]).tolist():
            if (stride := -(-(end - start) // max(budget // 2, 1))) and budget > 0:
                found.append(self._postings[start + self._turn % stride : end : stride])
                budget -= len(found[-1])
        return np.concatenate(found) % self._count


def _liked(query: np.ndarray, plane: int, shift: int, count: int) -> dict[int, float]:
    """The best entries of a plane, at the printed pitch."""
    own = query[plane : plane + PITCHES]
    best = own.argpartition(-count)[-count:]
    return {
        plane + key - shift: liking
        for key, liking in zip(best.tolist(), own[best].tolist(), strict=True)
        if liking > 0 and 0 <= key - shift < PITCHES
    }


@once_for_each_score
def _postings(events: Events) -> np.ndarray:
    """Each is its key, times the number of events, plus its event. They are sorted."""
    event, entry = np.nonzero(events.templates[:, :ENTRIES] > LEAST_CHANCE)
    postings = []
    for apart in range(min(MOST_NOTES, len(event) + 1)):
        first = np.flatnonzero(
            (event[: len(event) - apart] == event[apart:]) & (entry[: len(event) - apart] < PITCHES)
        )
        postings.append((entry[first] * ENTRIES + entry[first + apart]) * len(events) + event[first])
    return np.sort(np.concatenate(postings))
