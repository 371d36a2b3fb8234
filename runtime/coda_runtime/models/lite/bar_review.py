"""Checking the bar lines that the layout finder saw, by the page graph's own view and by the rhythm."""

import numpy as np

from coda_runtime.models.lite.maps import BARS_AGAIN
from coda_runtime.models.lite.notating import unseen_bars
from coda_runtime.models.lite.rhythm import fit_rhythm
from coda_runtime.models.lite.timing import CLEAN, WrittenBars
from coda_runtime.models.lite.voices import TICKS
from coda_runtime.sheet.corrections import Correction, corrected
from coda_runtime.sheet.layout import System, bars_with, first_bars

NEAR = 0.45  # staff heights between two views of one line
SEEN, UNSEEN = 2.0, -2.0  # logits of a line that the page graph is sure of, either way
WIDEST_SIGNS = 5.5  # staff heights of a clef, a key and a metre
SIGNS_AT_LINE = (("closes_repeat", "closes_section", "final_line"), ("opens_repeat", "opens_ending"))


def reviewed(written: WrittenBars, lines: np.ndarray) -> tuple[list[System], list[int]]:
    """The systems with their bars joined or split, and the indices of those that are still in doubt."""
    systems, sums, starts = written.systems, written.sums, first_bars(written.systems)
    full, is_empty = fit_rhythm(systems, sums).full, unseen_bars(written)
    closes, opens = (bars_with(systems, *signs) for signs in SIGNS_AT_LINE)
    symbols = written.symbols  # the sign for two bars stands on their line, and may hide it
    over_lines = symbols[(symbols["kind"] == BARS_AGAIN) & (symbols["chance"] > 0.5)]
    changes, doubtful = list[Correction](), []
    for index, (system, first) in enumerate(zip(systems, starts, strict=False)):
        own, reach = lines[lines["system"] == index], _staff_height(written, index)
        signs = over_lines["x"][over_lines["system"] == index]
        for bar, box in enumerate(system.bars if reach else (), first):
            if len(covered := signs[(signs > box.left + reach) & (signs < box.right - reach)]):
                changes.append(Correction("split", bar + 1, float(covered[0])))
                continue
            inner = own[
                (own["x"] > box.left + 2 * reach) & (own["x"] < box.right - reach) & (own["logit"] > 0)
            ]
            if sums[bar] == 2 * full[bar] and written.solutions[bar].misfit < CLEAN:
                between = _room_at(written, bar, full[bar])
                if len(found := inner[(inner["x"] > between[0]) & (inner["x"] < between[1])]):
                    changes.append(Correction("split", bar + 1, float(found["x"][found["logit"].argmax()])))
                elif between[0] < between[1] and (sums[max(bar - 1, 0) : bar + 2] == full[bar]).sum() == 2:
                    doubtful.append(index)
            if bar + 1 == starts[index + 1]:
                continue
            logit = own["logit"][abs(own["x"] - box.right) < NEAR * reach].max(initial=2 * UNSEEN)
            has_sign, pair = bar in closes or bar + 1 in opens, slice(bar, bar + 2)
            widths = np.array([each.right - each.left for each in system.bars[bar - first :][:2]]) / reach
            holds_only_signs = is_empty[pair] & (widths < WIDEST_SIGNS)
            if holds_only_signs[0] or (holds_only_signs[1] and bar + 2 == starts[index + 1]):
                changes.append(Correction("join", bar + 1))
            elif (
                not has_sign and sums[pair].sum() == full[bar] and (sums[pair].all() or is_empty[pair].any())
            ):
                if logit < (SEEN if sums[pair].all() else 0):
                    changes.append(Correction("join", bar + 1))
                elif sums[pair].all():
                    doubtful.append(index)
            elif not has_sign and logit < UNSEEN and not (sums[pair] == full[bar]).all():
                if sums[pair].max() < full[bar] and sums[pair].sum() < 1.3 * full[bar]:
                    changes.append(Correction("join", bar + 1))
                else:
                    doubtful.append(index)
    for change in sorted(changes, key=lambda each: (-each.bar, each.kind)):
        systems = corrected(systems, change, keeps_signs=True)
    return systems, doubtful


def _staff_height(written: WrittenBars, system: int) -> float:
    """As a fraction of the page's width, or 0 if the system has too few symbols to tell."""
    own = written.symbols[slice(*written.symbols["system"].searchsorted([system, system + 1]))]
    return (
        float(8 * np.ptp(own["x"]) / np.ptp(own["column"])) if len(own) > 1 and np.ptp(own["column"]) else 0
    )


def _room_at(written: WrittenBars, bar: int, beat: float) -> tuple[float, float]:
    """Between the column that begins on a beat and the one before; none if no column does."""
    times, members = written.solutions[bar].times, written.bars[bar].members
    if (tick := round(beat * TICKS)) not in times[1:-1] or not members[(column := times.index(tick)) - 1]:
        return 0, 0
    return written.symbols["x"][members[column - 1][0]], written.symbols["x"][members[column][0]]
