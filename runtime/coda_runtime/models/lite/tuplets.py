"""Finding the tuplets of a bar whose notes add up to more than it holds.

Editions print a tuplet's numeral once and then leave it out, so its notes are read at their face value. The
likeliest rhythm that fills the bar tells which they are: three eighths can share a beat and two cannot, and
an engraver sets them closer.
"""

import numpy as np

TICKS = 24  # in a quarter note
# Note values in ticks, each with its cost. A cost is the negated logarithm of a chance.
PLAIN = {1: 2, 3: 0, 6: 0, 9: 1.5, 12: 0, 18: 0.5, 24: 0, 30: 1.5, 36: 0.5, 42: 1.5, 48: 0, 72: 0, 96: 0}
TRIPLETS = {2: 0, 4: 0, 8: 0, 16: 2, 32: 2}
VALUES, VALUE_COSTS = np.array([*PLAIN, *TRIPLETS]), np.array([*PLAIN.values(), *TRIPLETS.values()])
FACE_VALUES = VALUES * np.where(np.isin(VALUES, list(TRIPLETS)), 1.5, 1)
GRID_COSTS = {1: 3.0, 2: 1.2, 3: 0.8, 4: 0.6, 6: 0.5, 8: 0.3, 12: 0.3, 24: -0.3}  # by an onset's coarsest
PLACE_COSTS = np.array(
    [min(c for grid, c in GRID_COSTS.items() if tick % grid == 0) for tick in range(TICKS)]
)
SCALED_COST = 2.3  # for each note, of shrinking all alike, as a long run or a quintuplet needs
READING_SPREAD, SPACING_SPREAD = 0.25, 0.5  # octaves
SPACING = 1.5  # a length goes with this power of the room after its note


def with_tuplets(read: np.ndarray, room: np.ndarray, length: float) -> np.ndarray:
    """The lengths that were read in a bar -> lengths that add up to its own. All are in quarter notes."""
    end, ticks, spaced = round(length * TICKS), read[:, None] * TICKS, room[:, None] ** SPACING
    misread = np.minimum(np.log2(ticks / FACE_VALUES) ** 2, np.log2(ticks / VALUES) ** 2)
    misspaced = np.log2(spaced * (end / spaced.sum()) / VALUES) ** 2
    costs = (
        VALUE_COSTS + 1.5 * np.log1p(misread / READING_SPREAD**2) + np.log1p(misspaced / SPACING_SPREAD**2)
    )

    starts = np.maximum(np.arange(end + 1) - VALUES[:, None], -1)  # [value, tick]; -1 is never reached
    place_costs = np.resize(PLACE_COSTS, end + 1)
    best = np.full((len(read) + 1, end + 2), np.inf)  # [notes so far, tick at which they end]
    best[0, 0] = 0
    for before, after, cost in zip(best, best[1:], costs[:, :, None], strict=False):
        after[:-1] = (before.take(starts) + cost).min(axis=0) + place_costs
    if best[-1, end] > len(read) * SCALED_COST:
        return read * (length / read.sum())
    values = np.zeros(len(read), int)
    for note in reversed(range(len(read))):
        values[note] = VALUES[(best[note].take(starts[:, end]) + costs[note]).argmin()]
        end -= values[note]
    return values * (length / values.sum())
