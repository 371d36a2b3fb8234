"""The beam, on made-up events and an audio encoder that is always right or wholly random."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime.models.lite.decoder.beam import Beam
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_SIZE, to_templates
from coda_runtime.sheet.layout import Box, System

SETTINGS = DecoderSettings()
BOX = Box(0, 0, 1, 1)


def random_chords(count, seed=0):
    templates = np.random.default_rng(seed).random((count, PITCHES)).argsort(axis=1)
    return (templates < 3).astype(np.float32)


def score(chords, **signs):
    """One system of bars of four even events."""
    bar = np.arange(len(chords)) // 4
    system = System(1, BOX, (BOX,) * (bar[-1] + 1), **signs)
    ones = np.ones(len(chords))
    return Events([system], np.zeros(bar[-1] + 1, int), bar, ones, ones, ones, to_templates(chords))


def play(beam, events, order, relaxation=0.0, sounds=None, onsets=(5, -6, -6, -6, -6)):
    """The likeliest event in the frame of each onset. `sounds` are the chords played, if not those read."""
    path = []
    for event in order:
        query = np.zeros(TEMPLATE_SIZE, np.float32)
        query[:PITCHES] = 9 * (events.templates if sounds is None else sounds)[event, :PITCHES] - 5
        for onset in onsets:
            scores = events.templates[beam.candidates] @ query - 5
            beam.advance(
                Evidence(np.stack([scores, scores]), onset, np.stack([query, query]), np.full(2, -5)),
                relaxation,
            )
            if onset > 0:
                path.append(beam.events[beam.posterior.argmax()])
    return path


def follow(events, order):
    return play(Beam(events, 0, SETTINGS), events, order)


@given(seed=st.integers(0, 1000), count=st.integers(1, 40))
def test_a_faultless_performance_is_followed_event_for_event(seed, count):
    assert follow(score(random_chords(count, seed)), range(count)) == list(range(count))


def test_repeated_chords_are_counted():
    assert follow(score(random_chords(6).repeat(5, axis=0)), range(30)) == list(range(30))


def test_a_doubtful_onset_counts_when_it_opens_a_recording_or_ends_a_silence():
    events = score(random_chords(40))
    beam = Beam(events, 0, SETTINGS)
    play(beam, events, [0], onsets=(-3.5, -6, -6, -6, -6))
    assert beam.off_score.waiting < 0.5
    play(beam, events, range(1, 8))
    play(beam, events, [30], relaxation=1, onsets=(-9, -3.5))
    assert beam.events[beam.posterior.argmax()] == 30


@pytest.mark.parametrize(
    "order",
    [[*range(16), *range(24)], list(range(24)), [*range(16), *range(12), *range(16, 24)]],
    ids=["taken", "not taken", "second ending"],
)
def test_a_repeat_is_expected_but_never_required(order):
    assert follow(score(random_chords(24), closes_repeat=(4,)), order) == order


def test_of_two_endings_that_begin_alike_each_is_expected_in_its_turn():
    chords = random_chords(24)
    chords[16:19] = chords[12:15]
    order = [*range(16), *range(12), *range(16, 24)]
    assert follow(score(chords, closes_repeat=(4,), opens_ending=(4, 5)), order) == order


def test_a_da_capo_is_found_at_its_first_event():
    order = [*range(24), *range(8)]
    assert follow(score(random_chords(24)), order) == order


def test_a_bar_that_is_practised_is_not_mistaken_for_its_twin_elsewhere():
    chords = random_chords(160)
    chords[100:108] = chords[20:28]
    events = score(chords)
    beam = Beam(events, 0, SETTINGS)
    play(beam, events, range(28))
    for _ in range(3):
        assert play(beam, events, [20], relaxation=1) + play(beam, events, range(21, 28)) == list(
            range(20, 28)
        )


def test_a_twin_passage_that_a_misreading_let_ahead_falls_behind_again():
    sounds = random_chords(120)
    sounds[70:100] = sounds[10:40]
    read = sounds.copy()
    read[12, np.flatnonzero(read[12])[:2]] = 0
    events = score(read)
    beam = Beam(events, 0, SETTINGS)
    play(beam, events, range(12))
    play(beam, events, [12], relaxation=1, sounds=sounds)
    path = play(beam, events, range(13, 40), sounds=sounds)
    assert (path[0], path[-1]) == (73, 39)


def test_other_music_is_lost_and_the_score_is_found_again_without_a_pause():
    events = score(random_chords(200))
    beam = Beam(events, 0, SETTINGS)
    play(beam, events, range(20))
    play(beam, events, range(20), sounds=random_chords(20, seed=1))
    assert beam.off_score.lost > 0.9
    assert play(beam, events, range(150, 158))[-2:] == [156, 157]


def test_a_missed_event_costs_nothing():
    order = [0, 1, 2, 4, 5, 6]
    assert follow(score(random_chords(12)), order) == order


def test_a_jump_across_a_long_score_is_found_with_a_bounded_beam():
    events = score(random_chords(3 * SETTINGS.sweep))
    beam, far = Beam(events, 0, SETTINGS), range(10_000, 10_012)
    assert play(beam, events, [*range(8), *far])[-3:] == list(far[-3:])
    assert len(beam.events) <= SETTINGS.beam
    assert play(beam, events, [5000, 5001], relaxation=1)[-1] == 5001


@given(seed=st.integers(0, 1000), count=st.integers(1, 300), scale=st.sampled_from([1, 30, 1000]))
def test_posterior_stay_a_distribution_whatever_is_heard(seed, count, scale):
    rng, events = np.random.default_rng(seed), score(random_chords(count))
    beam = Beam(events, rng.integers(count), SETTINGS)
    for _ in range(40):
        scores, query = (
            rng.normal(0, scale, (2, len(beam.candidates))),
            rng.normal(0, scale, (2, TEMPLATE_SIZE)),
        )
        beam.advance(Evidence(scores, rng.normal(0, scale), query, np.zeros(2)), rng.choice([0, 0.5, 1]))
        assert beam.posterior.min() >= 0
        assert beam.posterior.sum() + beam.off_score.waiting + beam.off_score.lost == pytest.approx(1)
        assert len(set(beam.events)) == len(beam.events)
