"""The beam, on made-up notes and a listener that is always right or wholly random."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime.score.layout import Box, System
from coda_runtime.score.lite.keys import KEY_SIZE, PIANO_KEYS, to_keys
from coda_runtime.score.lite.notes import Notes
from coda_runtime.tracking.lite.beam import Beam, Evidence
from coda_runtime.tracking.lite.settings import DecoderSettings

SETTINGS = DecoderSettings()
BOX = Box(0, 0, 1, 1)


def random_chords(count, seed=0):
    keys = np.random.default_rng(seed).random((count, PIANO_KEYS)).argsort(axis=1)
    return (keys < 3).astype(np.float32)


def score(chords, closes_repeat=()):
    """One system of bars of four even notes."""
    bar = np.arange(len(chords)) // 4
    system = System(1, BOX, (BOX,) * (bar[-1] + 1), closes_repeat=closes_repeat)
    ones = np.ones(len(chords))
    return Notes([system], np.zeros(bar[-1] + 1, int), bar, ones, ones, ones, to_keys(chords))


def play(beam, notes, order, relaxation=0.0):
    """The likeliest note in the frame of each strike."""
    path = []
    for note in order:
        query = np.zeros(KEY_SIZE, np.float32)
        query[:PIANO_KEYS] = 9 * notes.keys[note, :PIANO_KEYS] - 5
        for strike in (5, -6, -6, -6, -6):
            scores = notes.keys[beam.candidates] @ query - 5
            beam.advance(
                Evidence(np.stack([scores, scores]), strike, np.stack([query, query]), np.full(2, -5)),
                relaxation,
            )
            if strike > 0:
                path.append(beam.notes[beam.belief.argmax()])
    return path


def follow(notes, order):
    return play(Beam(notes, 0, SETTINGS), notes, order)


@given(seed=st.integers(0, 1000), count=st.integers(1, 40))
def test_a_faultless_performance_is_followed_note_for_note(seed, count):
    assert follow(score(random_chords(count, seed)), range(count)) == list(range(count))


def test_repeated_chords_are_counted():
    assert follow(score(random_chords(6).repeat(5, axis=0)), range(30)) == list(range(30))


@pytest.mark.parametrize(
    "order",
    [[*range(16), *range(24)], list(range(24)), [*range(16), *range(12), *range(16, 24)]],
    ids=["taken", "not taken", "second ending"],
)
def test_a_repeat_is_expected_but_never_required(order):
    assert follow(score(random_chords(24), closes_repeat=(4,)), order) == order


def test_a_missed_note_costs_nothing():
    order = [0, 1, 2, 4, 5, 6]
    assert follow(score(random_chords(12)), order) == order


def test_a_leap_across_a_long_score_is_found_with_a_bounded_beam():
    notes = score(random_chords(3 * SETTINGS.sweep))
    beam, far = Beam(notes, 0, SETTINGS), range(10_000, 10_012)
    assert play(beam, notes, [*range(8), *far])[-3:] == list(far[-3:])
    assert len(beam.notes) <= SETTINGS.beam
    assert play(beam, notes, [5000, 5001], relaxation=1)[-1] == 5001


@given(seed=st.integers(0, 1000), count=st.integers(1, 300), scale=st.sampled_from([1, 30, 1000]))
def test_beliefs_stay_a_distribution_whatever_is_heard(seed, count, scale):
    rng, notes = np.random.default_rng(seed), score(random_chords(count))
    beam = Beam(notes, rng.integers(count), SETTINGS)
    for _ in range(40):
        scores, query = rng.normal(0, scale, (2, len(beam.candidates))), rng.normal(0, scale, (2, KEY_SIZE))
        beam.advance(Evidence(scores, rng.normal(0, scale), query, np.zeros(2)), rng.choice([0, 0.5, 1]))
        assert beam.belief.min() >= 0
        assert beam.belief.sum() + beam.waiting + beam.lost == pytest.approx(1)
        assert len(set(beam.notes)) == len(beam.notes)
