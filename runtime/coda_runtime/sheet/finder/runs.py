"""Runs of set values in a row, as (start, end) with the end left out."""

import numpy as np

Run = tuple[int, int]


def runs_of(mask: np.ndarray) -> list[Run]:
    edges = np.flatnonzero(np.diff(np.pad(mask, 1))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def merge_runs(runs: list[Run], closer_than: float) -> list[Run]:
    merged = runs[:1]
    for start, end in runs[1:]:
        if start - merged[-1][1] < closer_than:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return merged
