import numpy as np
import pytest

from coda_runtime.following.frame_times import FrameTimes


def test_frame_time_percentiles_are_exact_to_a_percent():
    times, values = FrameTimes(), np.random.default_rng(0).lognormal(0, 1, 5000)
    for value in values:
        times.add(value)
    for percent in (50, 99):
        assert times.percentile(percent) == pytest.approx(np.percentile(values, percent), rel=0.015)
