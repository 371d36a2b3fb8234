"""Solving a bar, on made-up voices."""

from itertools import accumulate, pairwise

from hypothesis import given
from hypothesis import strategies as st

from coda_runtime.models.lite.voices import TICKS, Column, Span, as_written, filling

TWELFTHS = [(12,), (6, 6), (9, 3), (3, 3, 3, 3), (3, 6, 3), (4, 4, 4), (6, 3, 3)]  # ways to fill a beat
voices = st.lists(st.lists(st.sampled_from(TWELFTHS), min_size=3, max_size=3), min_size=1, max_size=3)


def bar_of(voices, lengths=lambda ticks, index: ((ticks, 0.0),)):
    """Its columns, and their true times. Each voice has a staff."""
    spans = {}
    for staff, beats in enumerate(voices):
        own = [each * TICKS // 12 for beat in beats for each in beat]
        for index, (start, ticks) in enumerate(zip(accumulate([0, *own]), own, strict=False)):
            spans.setdefault(start, []).append(Span(staff, lengths(ticks, (staff, index)), 7.0))
    times = (*sorted(spans), 3 * TICKS)
    return [Column(spans[now], (then - now) ** 0.6, False) for now, then in pairwise(times)], times


@given(voices)
def test_voices_that_were_read_rightly_give_their_times(voices):
    columns, times = bar_of(voices)
    assert as_written(columns)[:2] == (times, 0)


@given(voices, st.integers(0, 2))
def test_a_value_that_was_read_twice_as_long_is_corrected(voices, wrong):
    columns, times = bar_of(
        voices, lambda n, index: ((2 * n, 0.0), (n, 2.0)) if index == (0, wrong) else ((n, 0.0),)
    )
    assert filling(columns, 3 * TICKS).times == times


@given(voices)
def test_triplets_that_were_read_at_face_value_are_found(voices):
    def unmarked(ticks, index):
        face = ticks * 3 // 2 if ticks == TICKS // 3 else ticks
        return (face, 0.0), (face * 2 // 3, 1.2)

    columns, times = bar_of(voices, unmarked)
    assert filling(columns, 3 * TICKS).times == times
