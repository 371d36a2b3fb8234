"""Reading the form of a score from its signs: where pieces and sections begin, and what is repeated."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from coda_runtime.notation.form import BELIEVED, END, Edge, Form
from coda_runtime.sheet.layout import SIGNS, System, by_bar, sign_chances
from coda_runtime.sheet.numbering import indented_bars, piece_starts

LONGEST_ENDING, LONGEST_UNREAD_ENDING = 8, 4  # bars
FURTHER_BRACKET = (
    0.25  # its chance: one that runs on into the next system may be printed with a hook there too
)
TURNING_SIGNS = ("closes_repeat", "final_line", "fine", "da_capo", "dal_segno")


def read_form(systems: list[System]) -> Form:
    starts = np.cumsum([0, *(len(system.bars) for system in systems)])

    chances = {
        sign: {
            int(start) + number - 1: chance
            for start, system in zip(starts, systems, strict=False)
            for number, chance in sign_chances(system, sign).items()
            if 1 <= number <= len(system.bars)
        }
        for sign in SIGNS
    }
    read = {
        sign: sorted(bar for bar, chance in own.items() if chance >= BELIEVED)
        for sign, own in chances.items()
    }
    closings, pieces = read["closes_repeat"], sorted({*indented_bars(systems), *piece_starts(systems)[1:]})

    def opening(closing: int) -> int:
        """Unless it is marked, a repeat begins where the last one ended, or is that one's next ending."""
        first = max(_latest(read["opens_repeat"], closing), _after_last(closings, closing))
        is_further_ending = first - 1 in closings and first in set(read["opens_ending"]) - {
            *read["opens_repeat"]
        }
        goes_on = (
            is_further_ending
            and closing + 1 in read["opens_ending"]
            and closing - first < LONGEST_UNREAD_ENDING
        )
        return opening(first - 1) if goes_on and _latest(read["opens_ending"], closing) == first else first

    passes, edges = by_bar(systems, "passes"), list[Edge]()
    for bar in closings:
        counts = [count for own, (count,) in passes.items() if _after_last(closings, bar) <= own <= bar]
        edges.append(Edge("repeat", bar, opening(bar), times=max(counts, default=2) - 1))
        edges += _endings(opening(bar), bar, read["opens_ending"])
    faint = {bar: chance for bar, chance in chances["closes_repeat"].items() if chance < BELIEVED}
    edges += [Edge("direction", bar, opening(bar), chance) for bar, chance in faint.items()]
    edges += _directions(chances, pieces, int(starts[-1]))
    edges += [Edge("fine", bar, END) for bar in read["fine"]]
    sections = {bar + 1 for sign in ("closes_repeat", "closes_section", "fine") for bar in read[sign]}
    sections |= {*read["opens_repeat"], *read["segno"], *read["coda"]}
    turns = {bar for sign in TURNING_SIGNS for bar in read[sign]}
    return Form(tuple(edges), tuple(pieces), tuple(sorted(sections - {0, starts[-1]})), tuple(sorted(turns)))


def _latest(bars: Iterable[int], until: int) -> int:
    return max((bar for bar in bars if bar <= until), default=0)


def _after_last(closings: list[int], closing: int) -> int:
    return _latest((bar + 1 for bar in closings), closing)


def _directions(chances: dict[str, dict[int, float]], pieces: list[int], bars: int) -> Iterator[Edge]:
    """The two abbreviations look alike, and a trio is indented like a piece, so each may lead to several."""
    segnos, fines = chances["segno"], chances["fine"]
    for sign in ("da_capo", "dal_segno"):
        for bar, chance in chances[sign].items():
            ending = _latest(fines, bar) or bar
            shares = {_latest(pieces, bar): 0.9, _latest(pieces, ending): 1}
            yield from (Edge("direction", bar, to, chance * share) for to, share in shares.items())
            if segno := _latest(segnos, bar):
                yield Edge(
                    "direction", bar, segno, chance * segnos[segno] * (4 if sign == "dal_segno" else 0.25)
                )
    # The same sign marks where to leave for the coda and where the coda begins.
    codas = chances["coda"] | {bar + 1: chance for bar, chance in chances["to_coda"].items()}
    if len(codas) == 1:  # then the coda's own sign was missed, or is a heading; it follows the return
        returns = chances["da_capo"] | chances["dal_segno"]
        codas |= {bar + 1: chance for bar, chance in returns.items() if bar > min(codas) and bar + 1 < bars}
    for (leaving, chance), (coda, other) in pairwise(sorted(codas.items())):
        yield Edge("direction", leaving - 1, coda, chance * other)


def _endings(opening: int, closing: int, endings: list[int]) -> Iterator[Edge]:
    """A bracket counts as a first ending only if another begins right after the repeat sign."""
    brackets = [bar for bar in endings if max(closing - LONGEST_ENDING, opening) < bar <= closing]
    if brackets and closing + 1 in endings:
        chances = dict.fromkeys(brackets, FURTHER_BRACKET) | {brackets[0]: 1}
    else:
        chances = dict.fromkeys(range(max(closing - LONGEST_UNREAD_ENDING, opening) + 1, closing + 1), 0)
    yield from (Edge("ending", bar - 1, closing + 1, chance) for bar, chance in chances.items())
