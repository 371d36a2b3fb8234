"""Each bar's metre and length, given what its notes add up to. All are in quarter notes."""

from itertools import pairwise

import numpy as np

from coda_runtime.notation.heads import Rhythm, counted_in
from coda_runtime.sheet.layout import System, bars_with, by_bar, first_bars
from coda_runtime.sheet.numbering import piece_starts

# Where no time signature was read, or none fits: a bar's usual lengths, each with the length of its pulse.
USUAL_METRES = {1.5: 1.5, 2.0: 1.0, 3.0: 1.0, 4.0: 1.0, 4.5: 1.5, 6.0: 1.5}
FEW_BARS, LEAST_NEAR = 6, 0.3  # a time signature must fit this share of more bars
NEAR = (0.74, 1.6)  # of a bar; triplets with no numeral are read half as long again
SHORT, LONG = 0.86, 2.8  # of a full bar; a long one is a cadenza, as tuplets cannot explain it
UPBEAT = 0.45  # of a full bar; after a sign, a shorter one is an upbeat however the bar before was read
FINEST = 0.25


def fit_rhythm(systems: list[System], read: np.ndarray) -> Rhythm:
    """`read` is the sum of each bar's lengths, which is 0 where it has no notes."""
    starts, signatures = piece_starts(systems), by_bar(systems, "metres")
    full, pulses = np.zeros((2, len(read)))
    metre: tuple[float, float] | None = None
    for first, end in pairwise(sorted({*starts, *signatures, len(read)})):
        printed = [counted_in(*signatures[first])] if first in signatures else []
        before = [metre] if metre and first not in starts else []
        full[first:end], pulses[first:end] = metre = _fitting(printed + before, read[first:end])

    is_short = (read > 0) & (read < SHORT * full)
    signs = {bar + 1 for bar in bars_with(systems, "closes_repeat", "closes_section", "fine")}
    signs |= bars_with(systems, "opens_repeat")
    opens, at_sign, at_break = (
        np.isin(np.arange(len(read) + 1), list(bars))
        for bars in ({*starts, len(read)}, signs, first_bars(systems))
    )
    completes = is_short & np.roll(is_short, 1) & (abs(read + np.roll(read, 1) - full) < 0.2 * full)
    is_upbeat = is_short & (read < UPBEAT * full) & at_sign[:-1]
    may_divide = (at_sign | at_break)[:-1] | (read + np.roll(read, 1) == full)  # as a hymn's lines do
    divided = (is_upbeat | (completes & may_divide)) & ~opens[:-1]
    uncounted = (is_short & opens[:-1]) | divided
    runs_on = np.isin(np.arange(len(read)), list(bars_with(systems, "runs_on"))) & (read != full) & (read > 0)
    is_free = runs_on | np.roll(runs_on, 1)  # a bar that goes on over the end of a line, such as a cadenza
    uncounted |= np.roll(runs_on, 1) & ~opens[:-1]
    stays_short = uncounted | (is_short & (np.roll(uncounted, -1) | at_sign[1:] | at_sign[:-1] | opens[1:]))

    lengths = np.where(read > LONG * full, full * (read / full).round(), full)
    lengths = np.where(
        stays_short | (is_free & (read > 0)), np.maximum((read / FINEST).round(), 1) * FINEST, lengths
    )
    # An empty bar that is too narrow to be one lasts less.
    widths = np.array([box.right - box.left for system in systems for box in system.bars])
    lengths[read == 0] *= np.minimum(3 * widths[read == 0] / np.median(widths), 1) ** 2
    # Long notes are read less exactly than short ones, so a divided bar's first part yields to its second.
    room = np.maximum(full - np.roll(lengths, -1), FINEST)
    yields = np.roll(divided, -1) & (np.roll(full, -1) == full) & (lengths <= full) & ~is_free
    lengths = np.where(yields, np.minimum(lengths, room), lengths)
    for bar, (count,) in by_bar(systems, "long_rests").items():
        lengths[bar] = full[bar] * count
    return Rhythm(lengths, pulses, uncounted, full)


def _fitting(metres: list[tuple[float, float]], read: np.ndarray) -> tuple[float, float]:
    """The first of these that fits the bars, or else the usual one that does best."""
    read = read[read > 0]
    for metre in metres:
        if len(read) < FEW_BARS or np.mean(np.digitize(read / metre[0], NEAR) == 1) >= LEAST_NEAR:
            return metre
    usual = np.median(read) if len(read) else 4.0
    return min(USUAL_METRES.items(), key=lambda metre: abs(np.log(usual / metre[0])))
