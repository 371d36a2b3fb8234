"""Which staves sound and at which pitch, on made-up events."""

import numpy as np
import pytest

from coda_runtime.models.lite.parts import part_pitches
from decoder_support import new_decoder, play, random_chords, score

COUNT = 96


def staves(count):
    """[staff, chord, pitch], each in a range of its own."""
    bounds = np.linspace(66, 22, count + 1).astype(int)
    return np.stack([random_chords(COUNT, staff, bounds[staff + 1], bounds[staff]) for staff in range(count)])


@pytest.mark.parametrize(("count", "part"), [(2, (1,)), (2, (2,)), (2, (1, 2)), (3, (2, 3)), (4, (3,))])
def test_the_staves_that_sound_are_found_within_two_bars(count, part):
    pitches = staves(count)
    decoder = new_decoder(score(pitches))
    assert play(decoder, pitches[np.subtract(part, 1), :8].sum(axis=0)) == list(range(8))
    assert decoder.part.staves == part


def test_the_hands_may_change_at_a_restart():
    pitches = staves(2)
    decoder = new_decoder(score(pitches))
    for part in ((1,), (2,), (1, 2), (1,)):
        path = play(decoder, pitches[np.subtract(part, 1), :24].sum(axis=0), after_break=True)
        assert (path[2:], decoder.part.staves) == (list(range(2, 24)), part)


def test_time_passes_through_the_rests_of_the_hand_that_plays():
    pitches = staves(2)
    pitches[0, 24:40] = 0
    decoder = new_decoder(score(pitches))
    play(decoder, pitches[0, :24])
    for _ in range(10 * 5):
        decoder.step(None, 1)
    assert 32 <= decoder.column <= 35
    for _ in range(200):
        decoder.step(None, 1)
    assert decoder.column == 39  # it waits for the entry
    assert play(decoder, pitches[0, 40:44], after_break=True) == [40, 41, 42, 43]


@pytest.mark.parametrize("shift", [-21, -14, -1, 0, 2, 12])
def test_a_transposition_is_found(shift):
    pitches = staves(2)
    decoder = new_decoder(score(pitches))
    assert play(decoder, np.roll(pitches.sum(axis=0)[:16], shift, axis=1))[4:] == list(range(4, 16))
    assert decoder.shift == shift


def test_a_system_that_lacks_a_staff_is_followed_by_the_other():
    pitches = staves(2)
    decoder = new_decoder(score(pitches[:, :32], pitches[1:, 32:64], pitches[:, 64:]))
    np.testing.assert_allclose(play(decoder, pitches.sum(axis=0)), range(COUNT), atol=1)


@pytest.mark.parametrize("shifts", [(0, -2, -2, 0), (0, -2, -14, 0), (0, 0, 0, 0)])
def test_each_staff_of_a_full_score_has_the_shift_that_its_key_and_its_sound_give(shifts):
    pitches = staves(4)
    decoder = new_decoder(score(pitches, sharps=[-1, 1, 1, -1]))
    sounding = sum(np.roll(own, shift, axis=1) for own, shift in zip(pitches, shifts, strict=True)).clip(
        max=1
    )
    assert play(decoder, sounding[:24])[2:] == list(range(2, 24))
    events = decoder.events
    np.testing.assert_equal(
        part_pitches(events.notation, decoder.part, np.arange(COUNT)).clip(max=1), sounding
    )


def test_a_part_is_followed_among_others_and_counted_through_its_rests():
    others, part = staves(2)
    part[24:48] = 0
    decoder = new_decoder(score(part))
    path = play(decoder, others + part)
    assert (decoder.part.accompanied, decoder.state) == (True, "tracking")
    np.testing.assert_allclose(np.array(path[4:]) // 4, np.arange(4, COUNT) // 4, atol=1)  # bars
    assert path[49:] == list(range(49, COUNT))


def test_the_tune_alone_is_followed_through_chords():
    pitches = staves(2)
    tune = pitches[0] * (pitches[0, :, ::-1].cumsum(axis=1)[:, ::-1] == 1)
    decoder = new_decoder(score(pitches))
    assert play(decoder, tune[:24])[4:] == list(range(4, 24))
    assert (decoder.part.staves, decoder.part.line) == ((1,), 1)
