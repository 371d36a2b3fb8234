"""What a layout alone says of the music: its systems, its bars with their numbers, and its form."""

from collections.abc import Collection

import numpy as np

from coda_runtime.notation.tables import Bars, Columns, Notation, Notes, Systems
from coda_runtime.sheet.form import read_form
from coda_runtime.sheet.gaps import missing_systems
from coda_runtime.sheet.layout import System, bar_systems
from coda_runtime.sheet.numbering import number_bars


def without_notes(systems: list[System], uncounted: Collection[int] = ()) -> Notation:
    """`uncounted` bars are upbeats, or the rest of a divided bar."""
    bar_system, numbering = bar_systems(systems), number_bars(systems, uncounted)
    unknown, no_indices, none = np.full(len(bar_system), np.nan), np.zeros(0, int), np.zeros(0)
    pages, sharps = np.array([each.page for each in systems]), [np.zeros(len(s.staves), int) for s in systems]
    return Notation(
        Notes(no_indices, no_indices, no_indices, none, none, none),
        Columns(no_indices, none, none, none, none),
        Bars(bar_system, unknown, unknown, numbering.pieces, numbering.labels),
        Systems(pages, sharps, missing_systems(systems)),
        read_form(systems),
    )
