import numpy as np
import pytest

from coda_runtime.audio.feed import Feed
from coda_runtime.following.catching_up import CatchingUp
from coda_runtime.following.frame_times import FrameTimes
from support import RATE


def skips(frame_milliseconds):
    """Whether a backlog of 4 s is to be skipped, asked after each frame."""
    feed, times = Feed("piano", RATE, 1), FrameTimes()
    feed.put(np.zeros((4 * RATE, 1), np.float32))
    catching_up = CatchingUp(feed, times, warn=lambda _: None)
    for milliseconds in frame_milliseconds:
        times.add(milliseconds)
        yield catching_up.must_skip()


@pytest.mark.parametrize("slow_frames", [1, 20])
def test_a_fast_model_loses_nothing_to_a_slow_start(slow_frames):
    assert not any(skips([300] * slow_frames + [0.5] * 60))


def test_a_slow_model_skips_within_three_seconds_of_playing():
    assert list(skips([80] * 60))[-1]
