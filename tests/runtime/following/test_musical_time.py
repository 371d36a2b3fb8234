"""The beat, the tempo, what comes next, offline alignment and MIDI."""

import mido
import numpy as np
import pytest

from coda_runtime import CodaError, Follower, demo
from coda_runtime.notation.route import Route
from coda_runtime.sheet.layout import Box, System
from coda_runtime.sheet.notating import without_notes
from support import BAR_TIMES, BARS_PLAYED, RATE, bar_accuracy, excerpt


@pytest.fixture(scope="module", params=["live", "offline", "midi", "offline midi"])
def track(request, demo_follower, demo_track, demo_midi):
    take = demo_midi if "midi" in request.param else demo.AUDIO
    if "offline" in request.param:
        return demo_follower.score.align(take)
    return list(demo_follower.follow(take)) if take == demo_midi else demo_track


def test_the_beat_and_the_tempo_are_those_that_are_played(track):
    played = [p for p in track if BAR_TIMES[1] < p.time < BAR_TIMES[-3]]
    index = np.searchsorted(BAR_TIMES, [p.time for p in played], side="right") - 1
    lasted = np.diff(BAR_TIMES)[index]
    beats = 3 * ([p.time for p in played] - np.array(BAR_TIMES)[index]) / lasted
    assert bar_accuracy(track) > 0.93
    assert np.mean(abs([p.beat for p in played] - beats) < 0.5) > 0.9
    assert np.mean(abs([p.tempo for p in played] * lasted / 180 - 1) < 0.15) > 0.9
    assert all(0 <= p.beat < 3 and (p.piece, p.bar_label) == (1, str(p.bar)) for p in track)


def test_each_change_of_system_is_foreseen_and_timed(track):
    systems = [(bar + 3) // 4 for bar in BARS_PLAYED]
    for time, before, after in zip(BAR_TIMES[1:], systems, systems[1:], strict=False):
        if before != after:
            early = min(track, key=lambda p: abs(p.time - (time - 1.5)))
            assert (early.next_system, early.next_in) == (after, pytest.approx(1.5, abs=0.4))
    assert track[-1].next_system is track[-1].next_in is None


def test_the_beat_waits_before_a_note_that_has_not_come(demo_follower, demo_wave):
    halted = list(demo_follower.follow((np.r_[excerpt(demo_wave, 0, 3), np.zeros(3 * RATE)], RATE)))
    assert {(p.bar, p.beat) for p in halted[-30:]} == {(3, 2.99)}


def test_offline_a_jump_is_placed_no_later_than_live(demo_follower, demo_wave):
    before = excerpt(demo_wave, 0, 3)
    take = (np.r_[before, excerpt(demo_wave, 20, 24)], RATE)
    tracks = demo_follower.score.align(take), list(demo_follower.follow(take))
    offline, live = (next(p.time for p in each if p.bar >= 13) for each in tracks)
    assert len(before) / RATE - 0.1 < offline <= live
    assert [p.time for p in tracks[0]] == [p.time for p in tracks[1]]


def test_pushed_messages_give_the_files_positions(demo_follower, demo_midi):
    follower, pushed, now = Follower(demo_follower.score), [], 0.0
    for message in mido.MidiFile(demo_midi):
        pushed += follower.push_midi([message.copy(time=now + message.time)], now := now + message.time)
    assert pushed == list(demo_follower.follow(demo_midi))[: len(pushed)]
    with pytest.raises(CodaError, match="either audio or MIDI"):
        follower.push(np.zeros(9), RATE)


def route(*signs):
    """Through systems of four bars, each with these signs."""
    systems = [System(1, Box(0, 0, 1, 1), (Box(0, 0, 1, 1),) * 4, **own) for own in signs]
    return Route(without_notes(systems))


def foreseen(way, *passages):
    """The system that is expected in the last bar of each passage. Bars are from 0."""
    expected = []
    for first, last in passages:
        for bar in np.arange(first, last + 1).repeat(20).tolist():
            way.hear(bar)
        expected.append(way.ahead(last).system)
    return expected


def test_the_route_takes_a_repeat_once_and_then_the_second_ending():
    way = route({}, {}, {"opens_ending": (1,), "closes_repeat": (4,)}, {"opens_ending": (1,)})
    assert foreseen(way, (0, 7), (8, 11), (0, 7)) == [2, 0, 3]


def test_the_route_goes_da_capo_and_ends_at_fine():
    assert foreseen(route({}, {"fine": (4,)}, {"da_capo": (4,)}), (0, 7), (8, 11), (0, 7)) == [2, 0, None]


def test_the_route_goes_dal_segno_and_only_then_to_the_coda():
    way = route({}, {"segno": (1,), "to_coda": (4,)}, {"dal_segno": (4,)}, {"coda": (1,)})
    assert foreseen(way, (0, 7), (8, 11), (4, 7)) == [2, 1, 3]


def test_a_passage_that_was_played_again_is_expected_once_more_and_so_is_going_on():
    way = route({}, {}, {}, {})
    assert foreseen(way, (0, 9), (2, 9)) == [3, 0]
    assert way.wanted(9, 0) == [2, 12]
    assert foreseen(way, (10, 11)) == [3]


@pytest.mark.parametrize(
    ("signs", "played"),
    [
        ({"opens_ending": (3, 4), "closes_repeat": (3,), "passes": ((3, 3),)}, "123123124"),
        ({"opens_ending": (2, 3, 4), "closes_repeat": (2, 3)}, "121314"),
        ({"closes_repeat": (1, 3), "fine": (2,), "da_capo": (4,)}, "112323412"),
    ],
    ids=["an ending for two passes", "three endings", "no repeats after the return"],
)
def test_the_route_as_printed(signs, played):
    assert "".join(str(bar + 1) for bar in route(signs).as_printed()) == played
