"""Timing a note within its frame."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.frames import Framing
from support import HOP, RATE, WINDOW

MILLISECOND = RATE // 1000


def note(start, rng):
    """Decaying partials that begin with a hammer's knock."""
    time = np.arange(WINDOW - start) / RATE
    partials = np.sin(2 * np.pi * rng.uniform(80, 900) * np.arange(1, 9)[:, None] * time).T / np.arange(1, 9)
    wave = partials.sum(axis=1) * np.exp(-3 * time) + rng.normal(0, 0.1, len(time)) * np.exp(-time / 0.02)
    return np.r_[np.zeros(max(start, 0)), wave][-WINDOW:]


@given(seed=st.integers(0, 1000), after_hop=st.integers(-45, 18), level=st.sampled_from([1e-4, 1, 1e9]))
def test_a_note_over_ringing_ones_belongs_to_the_frame_in_whose_hop_it_was_struck(seed, after_hop, level):
    rng = np.random.default_rng(seed)
    ringing = note(-5000, rng) + note(-9000, rng) + rng.normal(0, 1e-3, WINDOW)
    frame = (level * (ringing + note(HOP + after_hop * MILLISECOND, rng))).astype(np.float32)
    if not 5 < after_hop < 9:
        assert onset_is_late(frame, Framing()) == (after_hop > 7)


@pytest.mark.parametrize(
    "frame", [np.zeros(WINDOW), np.ones(WINDOW), np.random.default_rng(0).normal(size=WINDOW)]
)
def test_steady_sound_has_no_attack(frame):
    assert not onset_is_late(frame.astype(np.float32), Framing())


@pytest.mark.parametrize("hop", [8, WINDOW])
def test_a_framing_that_leaves_nothing_to_search_holds_nothing_back(hop):
    assert not onset_is_late(note(WINDOW - 100, np.random.default_rng(0)), Framing(hop=hop))
