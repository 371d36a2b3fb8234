"""Where a layout leaves room for systems that it does not have."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.sheet.layout import System

LEAST_GAP = 0.7  # systems


def missing_systems(systems: Sequence[System]) -> np.ndarray:
    """[system]: how many more would fit between it and the next, if the pages were one scroll."""
    page, top, bottom = np.array([(each.page, each.box.top, each.box.bottom) for each in systems]).T
    spaces = (top[1:] - bottom[:-1])[np.diff(page) == 0]
    space = max(np.quantile(spaces, 0.25), 0) if len(spaces) else 0
    scroll = page * (bottom.max() - top.min() + space)
    room = ((scroll + top)[1:] - (scroll + bottom)[:-1] - space) / (np.median(bottom - top) + space)
    return np.r_[np.where(room > LEAST_GAP, room, 0), 0]
