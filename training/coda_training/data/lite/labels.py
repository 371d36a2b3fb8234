"""What the page encoder is taught of each symbol on a staff."""

from typing import NamedTuple

import numpy as np

from coda_training.data.corpus import UNKNOWN

LABEL = np.dtype(
    [
        ("kind", int),
        ("row", int),
        ("column", float),  # of its chord
        ("aside", np.float32),  # columns from there to itself
        ("face", np.float32),  # the beats that its flags and dots say
        ("tuplet", np.float32),
        ("small", np.float32),
        ("shared", np.float32),  # the face value that it has in a second voice, or 0
        ("fret", int),
        ("clef", int),  # this and the rest are those of heads
        ("alteration", int),
        ("tied", np.float32),
        ("trilled", int),
        ("length", np.float32),  # log2 of the beats until the staff's next head
        ("rest", np.float32),  # beats from the bar's start, for the staff's first heads in it; else 0
    ]
)


class LabelledStrip(NamedTuple):
    strip: np.ndarray  # oversampled
    symbols: np.ndarray  # of LABEL
    bar_lines: np.ndarray  # columns, with both ends of the staff
    hides_rests: np.ndarray  # [bar]: whether it may have rests that are not among the symbols


def label(kind: int, row: float, column: float, face: float = UNKNOWN, **others: float) -> np.ndarray:
    """[1] of LABEL"""
    labels = np.zeros(1, LABEL)
    for name, value in ({"kind": kind, "row": round(row), "column": column, "face": face} | others).items():
        labels[name] = value
    return labels
