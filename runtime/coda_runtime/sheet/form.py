"""The form of a score, from its signs: where pieces and sections begin, and what is repeated."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from coda_runtime.sheet.layout import SIGNS, System, sign_chances
from coda_runtime.sheet.numbering import indented_bars, piece_starts

LONGEST_ENDING, LONGEST_UNREAD_ENDING = 8, 4  # bars


@dataclass(frozen=True)
class Repeat:
    opening: int
    closing: int
    endings: tuple[int, ...]  # at which the first ending may begin
    endings_read: bool  # if not, those are the last few bars


@dataclass(frozen=True)
class Direction:
    """A jump that the page may ask for."""

    after: int
    to: int
    chance: float  # that its signs were read rightly; its weight against others from the same bar


@dataclass(frozen=True)
class Form:
    """All its members are bars, from 0."""

    systems: np.ndarray  # the first of each
    pieces: list[int]  # where one may begin, since a file may hold several
    sections: list[int]  # after each double bar line
    repeats: list[Repeat]
    directions: list[Direction]
    fines: list[int]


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
        sign: sorted(bar for bar, chance in own.items() if chance >= 0.5) for sign, own in chances.items()
    }
    closings, pieces = read["closes_repeat"], sorted({*indented_bars(systems), *piece_starts(systems)[1:]})

    def opening(closing: int) -> int:
        """Unless it is marked, a repeat begins where the last one ended."""
        return _latest([*read["opens_repeat"], *(bar + 1 for bar in closings)], closing)

    repeats = [_repeat(opening(closing), closing, read["opens_ending"]) for closing in closings]
    faint = [
        Direction(bar, opening(bar), each) for bar, each in chances["closes_repeat"].items() if each < 0.5
    ]
    sections = {bar + 1 for sign in ("closes_repeat", "closes_section", "fine") for bar in read[sign]}
    sections |= {*read["opens_repeat"], *read["segno"], *read["coda"]}
    directions = [*faint, *_directions(chances, pieces, int(starts[-1]))]
    return Form(starts[:-1], pieces, sorted(sections - {0, starts[-1]}), repeats, directions, read["fine"])


def _latest(bars: Iterable[int], until: int) -> int:
    return max((bar for bar in bars if bar <= until), default=0)


def _directions(chances: dict[str, dict[int, float]], pieces: list[int], bars: int) -> Iterator[Direction]:
    """The two abbreviations look alike, and a trio is indented like a piece, so each may lead to several."""
    segnos, fines = chances["segno"], chances["fine"]
    for sign in ("da_capo", "dal_segno"):
        for bar, chance in chances[sign].items():
            ending = _latest(fines, bar) or bar
            shares = {_latest(pieces, bar): 0.9, _latest(pieces, ending): 1}
            yield from (Direction(bar, to, chance * share) for to, share in shares.items())
            if segno := _latest(segnos, bar):
                yield Direction(bar, segno, chance * segnos[segno] * (4 if sign == "dal_segno" else 0.25))
    # The same sign marks where to leave for the coda and where the coda begins.
    codas = chances["coda"] | {bar + 1: chance for bar, chance in chances["to_coda"].items()}
    if len(codas) == 1:  # then the coda's own sign was missed, or is a heading; it follows the return
        returns = chances["da_capo"] | chances["dal_segno"]
        codas |= {bar + 1: chance for bar, chance in returns.items() if bar > min(codas) and bar + 1 < bars}
    for (leaving, chance), (coda, other) in pairwise(sorted(codas.items())):
        yield Direction(leaving - 1, coda, chance * other)


def _repeat(opening: int, closing: int, endings: list[int]) -> Repeat:
    """A bracket counts as a first ending only if another begins right after the repeat sign."""
    brackets = [bar for bar in endings if max(closing - LONGEST_ENDING, opening) < bar <= closing]
    read = bool(brackets) and closing + 1 in endings
    # A bracket that runs on into the next system may be printed with a hook there too.
    bars = brackets if read else range(max(closing - LONGEST_UNREAD_ENDING, opening) + 1, closing + 1)
    return Repeat(opening, closing, tuple(bars), read)
