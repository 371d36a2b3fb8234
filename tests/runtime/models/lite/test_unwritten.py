"""Passages that are played and not written out, and cues."""

import numpy as np
import pytest

from decoder_support import hearing, new_decoder, play, random_chords, repeating, score


def bars_named(events, chords, **options):
    return events.notation.columns.bar[play(new_decoder(events, **options), chords)]


def with_slashes(first, end, **options):
    printed = random_chords(96)
    printed[first:end] = 0
    played = np.where(printed.any(axis=1)[:, None], printed, random_chords(96, seed=1))
    return score(printed, unwritten=range(first, end), **options), played


def test_any_notes_under_slashes_are_followed_in_time():
    events, played = with_slashes(32, 64)
    assert abs(bars_named(events, played) - np.arange(96) // 4).max() <= 1


def test_playing_can_begin_among_slashes_at_a_tempo_that_is_not_yet_known():
    events, played = with_slashes(32, 64)
    named = bars_named(events, played[48:], start_bar=12)
    assert named[0] == 12 < named[15] < 16
    assert named[20:].tolist() == (np.arange(68, 96) // 4).tolist()


def test_a_repeat_is_taken_from_slashes():
    events, played = with_slashes(32, 48, form=repeating(11))
    order = np.r_[:48, :24]
    assert abs(bars_named(events, played[order]) - order // 4)[52:].max() == 0


@pytest.mark.parametrize("sound", [True, False], ids=["played", "counted"])
def test_cues_may_sound_or_not(sound):
    chords = random_chords(64)
    decoder, named = new_decoder(score(chords, cues=range(24, 40))), []
    for index, chord in enumerate(chords):
        is_heard = sound or not 24 <= index < 40
        for frame in range(5):
            decoder.step(
                hearing(chord, -6 if frame else 5) if is_heard else None, float(index == 40 and not sound)
            )
        named.append(decoder.events.notation.columns.bar[decoder.column])
    assert abs(np.array(named) - np.arange(64) // 4).max() <= (0 if sound else 1)


def test_a_long_rest_is_counted_though_the_note_before_it_was_missed():
    chords = random_chords(64)
    decoder = new_decoder(score(chords, cues=range(24, 40)))
    play(decoder, chords[:23])
    for _ in range(5 * 14):
        decoder.step(None, 1.0)
    assert decoder.events.notation.columns.bar[decoder.column] in (8, 9)
