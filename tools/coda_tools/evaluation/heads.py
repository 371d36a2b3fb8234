"""Matching the heads that were read to the true ones, one to one. Tied heads and slashes do not count."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from coda_runtime import Note
from coda_tools.evaluation.measures import Verdicts
from coda_training.data.corpus import Piece

# In page, pitch, x and y; then also in beat; and in length.
TOLERANCES = np.array([0, 0, 0.015, 0.006, 0.02, 0.02]) + 1e-9
MEASURES = {"heads": 4, "heads_with_beat": 5, "heads_with_length": 6}


def check_heads(notes: Sequence[Note], piece: Piece) -> Verdicts:
    """The F-measure of each, as the piece's only verdict."""
    heads, pages = (
        piece.heads[~(piece.heads["tied"] | piece.heads["slash"])],
        np.array([system.page for system in piece.systems]),
    )
    page, beat = pages[piece.bar_system[heads["bar"]]], heads["beat"] - piece.bar_beat[heads["bar"]]
    true = np.c_[page, heads["pitch"], heads["x"], heads["y"], beat, heads["beats"]]
    found = np.reshape([(n.page, n.pitch, n.x, n.y, n.beat, n.beats) for n in notes if not n.tied], (-1, 6))
    matched = dict.fromkeys(MEASURES, 0)
    for number in np.intersect1d(page, found[:, 0]):
        is_near = abs(true[page == number, None] - found[found[:, 0] == number]) <= TOLERANCES
        for name, fields in MEASURES.items():
            matched[name] += int(
                (maximum_bipartite_matching(csr_array(is_near[..., :fields].all(axis=2))) >= 0).sum()
            )
    return {name: np.array([2 * count / max(len(true) + len(found), 1)]) for name, count in matched.items()}
