"""The place, on made-up events and an audio encoder that is always right or wholly random."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime.frames import Keys, Strike
from coda_runtime.models.lite.decoder.backward import BackwardPass, Onset
from coda_runtime.models.lite.decoder.index import Index
from coda_runtime.models.lite.decoder.observation import OWED_FROM, OWED_ONSET, Evidence, Observer
from coda_runtime.models.lite.decoder.search import SHIFT_BITS
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE
from coda_runtime.models.lite.description import shipped_keys
from coda_runtime.models.lite.keyboard import Keyboard
from coda_runtime.models.lite.templates import TEMPLATE_SIZE
from coda_runtime.sheet.form import read_form
from coda_runtime.sheet.layout import Box, Sign, System
from decoder_support import SETTINGS, hearing, new_decoder, play, random_chords, repeating, score


@cache
def book():
    return (chords := random_chords(12_000)), score(chords)


def follow(chords, order, form=None):
    return play(new_decoder(score(chords, form=form)), chords[order])


@given(seed=st.integers(0, 1000), count=st.integers(1, 40))
def test_a_faultless_performance_is_followed_event_for_event(seed, count):
    assert follow(random_chords(count, seed), range(count)) == list(range(count))


def test_repeated_chords_are_counted():
    assert follow(random_chords(6).repeat(5, axis=0), range(30))[5:] == list(
        range(5, 30)
    )  # once it has the tempo


def onset_logit(chance):
    return math.log(chance / (1 - chance))


@pytest.mark.parametrize("factor", [0.95, 1.05])
@pytest.mark.parametrize("is_waiting", [True, False], ids=["opening", "after a silence"])
def test_a_doubtful_first_sound_counts_as_an_onset_from_the_chance_that_is_set(is_waiting, factor):
    chance, observer = factor * OWED_FROM[is_waiting], Observer(SETTINGS)
    first, later = (
        observer.observe(hearing(np.zeros(88), onset_logit(chance)), 0, is_waiting).onset for _ in "ab"
    )
    assert (first, later) == pytest.approx((OWED_ONSET if factor > 1 else chance, chance))


@pytest.mark.parametrize(
    "order",
    [[*range(16), *range(24)], list(range(24)), [*range(16), *range(12), *range(16, 24)]],
    ids=["taken", "not taken", "second ending"],
)
def test_a_repeat_is_expected_but_never_required(order):
    assert follow(random_chords(24), order, repeating(3)) == order


def test_of_two_endings_that_begin_alike_each_is_expected_in_its_turn():
    chords = random_chords(24)
    chords[16:19] = chords[12:15]
    order = [*range(16), *range(12), *range(16, 24)]
    assert follow(chords, order, repeating(3, 3)) == order


def test_a_da_capo_is_found_at_its_first_event():
    order = [*range(24), *range(8)]
    assert follow(random_chords(24), order) == order


def test_a_bar_that_is_practised_is_not_mistaken_for_its_twin_elsewhere():
    chords = random_chords(160)
    chords[100:108] = chords[20:28]
    decoder = new_decoder(score(chords))
    play(decoder, chords[:28])
    for _ in range(3):
        assert play(decoder, chords[20:28], after_break=True) == list(range(20, 28))


def test_a_repeat_whose_sign_was_not_read_is_not_mistaken_for_a_later_twin():
    chords = random_chords(200)
    chords[140:172] = chords[32:64]
    assert follow(chords, [*range(64), *range(32, 64)])[-28:] == list(range(36, 64))


def test_twins_that_nothing_tells_apart_share_the_confidence_until_they_part():
    chords = random_chords(400)
    chords[301:333] = chords[201:233]
    decoder = new_decoder(score(chords))
    play(decoder, chords[:16])
    assert play(decoder, chords[301:333], after_break=True)[-1] in (232, 332)
    assert decoder.confidence < 0.8
    assert play(decoder, chords[333:352])[-1] == 351
    assert decoder.confidence > 0.9


def test_a_twin_passage_that_a_misreading_let_ahead_falls_behind_again():
    sounds = random_chords(160)
    sounds[80:140] = sounds[10:70]
    read = sounds.copy()
    read[12] = random_chords(1, seed=1)
    decoder = new_decoder(score(read))
    play(decoder, sounds[:12])
    path = play(decoder, sounds[12:70], after_break=True)
    assert (path[1], path[-1]) == (83, 69)


def test_other_music_is_lost_and_the_score_is_found_again_without_a_pause():
    chords = random_chords(200)
    decoder = new_decoder(score(chords))
    play(decoder, chords[:20])
    play(decoder, random_chords(20, seed=1))
    assert decoder.state == "lost"
    assert decoder.confidence < 0.5
    assert play(decoder, chords[150:158])[-2:] == [156, 157]


def test_near_places_do_not_crowd_a_far_one_out_of_the_search_while_lost():
    chords = random_chords(2000)
    decoder = new_decoder(score(chords), replace(SETTINGS, beam=96))  # as dense music would fill it
    play(decoder, np.r_[chords[:60], random_chords(20, seed=1)])
    assert play(decoder, chords[1500:1506])[-2:] == [1504, 1505]


def test_playing_that_begins_at_any_bar_is_found_at_its_second_event():
    chords = random_chords(400)
    assert play(new_decoder(score(chords)), chords[200:204])[1:] == [201, 202, 203]


def test_a_later_twin_that_is_read_better_does_not_overtake_the_opening():
    sounds = random_chords(200)
    sounds[120:160] = sounds[:40]
    read = sounds.copy()
    read[:40] *= 0.9
    assert play(new_decoder(score(read)), sounds[:40]) == list(range(40))


def test_a_missed_event_costs_nothing():
    order = [0, 1, 2, 4, 5, 6]
    assert follow(random_chords(12), order) == order


def test_a_rolled_chord_is_not_mistaken_for_the_same_notes_written_out():
    chords = random_chords(120)
    chords[12] = chords[12:14].max(axis=0)
    chords[100:106] = notes = np.diag(chords[12])[chords[12] > 0]
    decoder = new_decoder(score(chords))
    play(decoder, chords[:12])
    for count, note in enumerate(notes):
        decoder.step(hearing(note, 5), 0)
        assert not count or decoder.column in (12, 13)
        decoder.step(hearing(notes[: count + 1].sum(axis=0), -6), 0)  # all so far ring on
    assert play(decoder, chords[13:20])[1:] == list(range(14, 20))


def test_the_player_is_met_after_a_tremolo_of_any_length():
    chords = random_chords(80)
    decoder = new_decoder(score(chords))
    play(decoder, chords[:13])
    play(decoder, np.tile(np.diag(chords[12])[chords[12] > 0], (15, 1)), onsets=(5, -6))
    assert decoder.column == 12 or decoder.confidence < 0.5
    assert play(decoder, chords[13:20])[3:] == list(range(16, 20))


@pytest.mark.parametrize(
    ("signs", "order"),
    [
        ({"da_capo": (20,)}, [*range(80), *range(8)]),
        ({"dal_segno": (20,), "segno": (4,)}, [*range(80), *range(12, 20)]),
        ({"da_capo": (20,), "coda": (8, 21)}, [*range(80), *range(28), *range(80, 88)]),
        ({"doubts": (Sign("closes_repeat", 20, 0.3),)}, [*range(80), *range(8)]),
    ],
    ids=["da capo", "dal segno", "coda", "faint repeat"],
)
def test_a_direction_is_expected_but_never_required(signs, order):
    chords, box = random_chords(120), Box(0, 0, 1, 1)
    form = read_form([System(1, box, (box,) * 30, **signs)])
    assert follow(chords, order, form) == order
    assert follow(chords, range(120), form) == list(range(120))


def test_bars_that_were_not_read_are_crossed_with_low_confidence_and_no_loop():
    chords = random_chords(120)
    decoder = new_decoder(score(chords[:40], chords[64:]))
    play(decoder, chords[:40])
    assert min(play(decoder, chords[40:64])) >= 39
    assert decoder.confidence < 0.5
    assert play(decoder, chords[64:72])[2:] == list(range(42, 48))


def test_a_jump_across_a_long_score_is_found_with_a_bounded_beam():
    chords, events = book()
    decoder, far = new_decoder(events), range(10_000, 10_012)
    assert play(decoder, chords[[*range(8), *far]])[-3:] == list(far[-3:])
    assert len(decoder.beam.events) <= SETTINGS.beam
    assert play(decoder, chords[5000:5002], after_break=True)[-1] == 5001


@given(seed=st.integers(0, 1000), count=st.integers(1, 300), scale=st.sampled_from([1, 30, 1000]))
def test_the_posterior_stays_a_distribution_whatever_is_heard(seed, count, scale):
    rng = np.random.default_rng(seed)
    staves = np.stack([random_chords(count, seed + staff) for staff in range(rng.integers(1, 5))])
    staves[1:] *= rng.random((len(staves) - 1, count, 1)) < 0.5
    decoder = new_decoder(score(staves), start_bar=rng.integers(count) // 4)
    beam = decoder.beam
    for _ in range(40):
        evidence = Evidence(rng.normal(0, scale), rng.normal(0, scale, (4, TEMPLATE_SIZE)), np.zeros(4))
        decoder.step(evidence if rng.random() < 0.9 else None, rng.choice([0, 0.5, 1]))
        assert beam.posterior.min() >= 0
        assert beam.posterior.sum() + beam.off_score.waiting + beam.off_score.lost == pytest.approx(1)
        assert len(set(zip(beam.events, beam.shifts, strict=True))) == len(beam.events)
        assert 0 <= decoder.confidence <= 1


def test_the_shortest_midi_note_is_not_followed_by_a_break_at_once():
    keyboard = Keyboard(shipped_keys(), SETTINGS.break_mode)
    note = Keys((Strike(0, 60, 80),), frozenset([60]))
    none = Keys((), frozenset())
    frames = note, none, none
    assert [keyboard.encode(keys)[0] is None for keys in frames] == [False, False, True]


def test_room_for_a_missing_system_is_crossed_as_lost_and_in_time():
    chords = random_chords(120)
    decoder = new_decoder(
        score(chords[:24], chords[24:48], chords[72:96], chords[96:], missing_after=[0, 1, 0, 0])
    )
    play(decoder, chords[:48])
    assert set(play(decoder, chords[48:72])[2:]) == {47}
    assert decoder.state == "lost"
    assert play(decoder, chords[72:80])[1:] == list(range(49, 56))


@given(seed=st.integers(0, 1000), shift=st.integers(-5, 5))
def test_the_index_finds_an_event_of_a_book_within_its_budget(seed, shift):
    chords, events = book()
    event = np.random.default_rng(seed).integers(len(chords))
    found = Index(events).look_up(hearing(np.roll(chords[event], shift), 5).query[1], 0, shift, 512)
    assert event in found
    assert len(found) <= 512


def test_a_path_that_was_found_late_is_mended_back_to_the_jump():
    chords = random_chords(200)
    events, played = score(chords), np.r_[:20, 100:140]
    onsets = [Onset.of(5 * index, hearing(chords[event], 5)) for index, event in enumerate(played)]
    traced = np.r_[np.r_[:20, 17:23] << SHIFT_BITS, [OFF_SCORE] * 19, played[45:] << SHIFT_BITS].repeat(5)
    BackwardPass(events, [0], onsets, SETTINGS).mend(traced, np.arange(300) % 5 == 0)
    assert (traced >> SHIFT_BITS).tolist() == played.repeat(5).tolist()
