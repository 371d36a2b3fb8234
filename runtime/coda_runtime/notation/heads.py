"""What any reader of a score hands over: its heads in musical time, and the lengths of its bars."""

from dataclasses import dataclass

import numpy as np

READINGS = 3  # of a head's pitch
HEAD = np.dtype(
    [
        ("bar", "<i4"),
        ("staff", "<i4"),
        ("beat", "<f8"),  # from the start of its bar
        ("beats", "<f8"),
        *((name, "<f4") for name in ("x", "head_x", "y")),  # `x` is that of its chord
        ("pitches", "<i2", READINGS),  # the likeliest first
        ("chances", "<f2", READINGS),  # that it is there, with each of them
        *((name, "<f2") for name in ("tied", "trilled", "sureness")),  # the last, of its rhythm
        ("printed", "?"),  # or else a sign says to play it again
        ("cue", "?"),
        ("unwritten", "?"),  # a slash, or a bar that was not read: something is played, and not what
    ]
)


@dataclass(frozen=True)
class Rhythm:
    """Each has an entry for each bar, in quarter notes."""

    lengths: np.ndarray
    pulses: np.ndarray  # the length that a musician would count in
    uncounted: np.ndarray  # whether it is an upbeat, or the rest of a divided bar
    full: np.ndarray  # by its metre


def counted_in(upper: int, lower: int) -> tuple[float, float]:
    """A time signature's bar, and its pulse."""
    return 4 * upper / lower, 4 / lower * (3 if upper % 3 == 0 and upper > 3 else 1)
