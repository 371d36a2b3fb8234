"""Where a layout that was found may be wrong."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coda_runtime.sheet.layout import System

UNSURE = (0.25, 0.8)  # chances of a bar line


class Doubt(NamedTuple):
    text: str  # goes before "on page N"
    system: int | None = None  # on its page, from 0


NO_SYSTEMS = Doubt("found no systems in what looks like music")
NOT_ADDING_UP = Doubt("found bars whose notes do not fit their lines")
UNREAD_STAFF = Doubt("may have missed or misplaced a staff")


def system_doubts(systems: Sequence[System]) -> Iterator[Doubt]:
    """Of one page."""
    counts = np.array([len(system.staves) for system in systems])
    for index, system in enumerate(systems):
        if any(each.name == "bar_line" and UNSURE[0] < each.chance < UNSURE[1] for each in system.doubts):
            yield Doubt("is unsure of the count of bars", index)
        if counts[index] == 1 < np.median(counts):
            yield UNREAD_STAFF._replace(system=index)
