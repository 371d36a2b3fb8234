"""A worker's counts, in memory that it writes and the front reads."""

import ctypes


class Tally(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("ended", "frames", "late_frames", "scores")]
