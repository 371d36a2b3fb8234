"""Following the demo through the library."""

import json
from itertools import groupby

import numpy as np
import pytest
import soundfile
import soxr

from coda_runtime import CodaError, Follower, Score, demo
from coda_tools.evaluation.sources import load_source
from coda_training.data.fluidsynth import SOUNDFONTS
from support import BAR_TIMES, BARS_PLAYED, HOP, RATE, WINDOW, bar_accuracy, excerpt, needs_soundfont


@pytest.fixture
def follow(demo_follower, tmp_path):
    def follow_wave(wave, rate=RATE, follower=demo_follower):
        soundfile.write(tmp_path / "take.wav", wave, rate, "FLOAT")
        return list(follower.follow(tmp_path / "take.wav"))

    return follow_wave


def room_noise(seconds, level=4e-4):
    return np.random.default_rng(0).normal(0, level, int(seconds * RATE)).astype(np.float32)


def test_the_demo_is_followed_through_its_repeat_and_its_page_turn(demo_track):
    settled = [bar for bar, frames in groupby(p.bar for p in demo_track) if len(list(frames)) > 5]
    assert settled == BARS_PLAYED
    assert [page for page, _ in groupby(p.page for p in demo_track)] == [1, 2]
    assert bar_accuracy(demo_track) > 0.95


def test_there_is_a_position_for_every_complete_frame(demo_track, demo_wave):
    assert [p.frame for p in demo_track] == list(range((len(demo_wave) - WINDOW) // HOP + 1))
    assert all(p.time == pytest.approx(p.frame * HOP / RATE, abs=1e-4) for p in demo_track)


def test_the_note_lies_in_its_bar_and_the_bar_in_its_system(demo_track, demo_layout, follow, demo_wave):
    bars = [(n, system, bar) for n, system in enumerate(demo_layout["systems"], 1) for bar in system["bars"]]
    for position in demo_track + follow(demo_wave[::-1]):
        number, system, (left, top, right, bottom) = bars[position.bar - 1]
        assert (position.page, position.system) == (system["page"], number)
        assert system["box"][0] <= left <= position.x <= right <= system["box"][2]
        assert system["box"][1] <= top <= position.y <= bottom <= system["box"][3]
        assert 0 <= position.confidence <= 1


@pytest.mark.parametrize("rate", [RATE, 48000])
def test_blocks_of_any_size_give_the_positions_of_the_file(follow, demo_wave, rate):
    wave = soxr.resample(demo_wave[: 8 * RATE], RATE, rate)
    stereo = np.column_stack([wave, 0.5 * wave])
    cuts = np.sort(np.r_[np.random.default_rng(rate).integers(len(wave), size=300), 1, 2, 2])
    follower = Follower(demo.SCORE)
    pushed = [position for block in np.split(stereo, cuts) for position in follower.push(block, rate)]
    whole = follow(stereo, rate)
    assert pushed == whole[: len(pushed)]
    assert len(pushed) >= len(whole) - 1  # the resampler may still hold the last


def test_later_audio_never_changes_earlier_positions(follow, demo_wave):
    cut = 150 * HOP + WINDOW
    played = follow(demo_wave[: 2 * cut])
    changed = follow(np.r_[demo_wave[:cut], 5 * demo_wave[-cut:]])
    assert played[:151] == changed[:151]
    assert played[151:] != changed[151:]


def test_it_waits_at_the_start_through_noise_and_knocks(follow, demo_wave):
    noise = room_noise(6, level=0.01)
    for knock in (RATE, 3 * RATE, 4 * RATE):
        noise[knock : knock + 2000] *= 1 + 30 * np.exp(-np.arange(2000) / 300)
    track = follow(np.r_[noise, demo_wave[: 12 * RATE]])
    assert {(p.state, p.bar, p.x) for p in track if p.time < 7} == {("waiting", 1, track[0].x)}
    assert bar_accuracy(track, np.add(BAR_TIMES, 6)) > 0.9


def test_a_break_freezes_the_position_and_allows_a_jump_to_another_page(follow, demo_wave):
    before, after = excerpt(demo_wave, 0, 4), excerpt(demo_wave, 20, 24)
    track = follow(np.r_[before, room_noise(2), after])
    stop, restart = len(before) / RATE, len(before) / RATE + 2
    silent = [p for p in track if stop + 0.2 < p.time < restart - 0.2]
    assert {(p.state, p.bar, p.x) for p in silent} == {("break", 4, silent[0].x)}
    assert bar_accuracy(track, np.array(BAR_TIMES[20:25]) - BAR_TIMES[20] + restart, BARS_PLAYED[20:]) > 0.8


def test_after_a_break_playing_may_simply_go_on(follow, demo_wave):
    before = excerpt(demo_wave, 0, 3)
    track = follow(np.r_[before, room_noise(3), excerpt(demo_wave, 3, 7)])
    assert bar_accuracy(track, np.array(BAR_TIMES[3:8]) - BAR_TIMES[0] + 3, BARS_PLAYED[3:]) > 0.9


@pytest.mark.parametrize("bars", range(3, 8))
def test_a_rustle_in_a_break_does_not_move_the_position(follow, demo_wave, bars):
    before, pause = excerpt(demo_wave, 0, bars), room_noise(3)
    damped = before * np.minimum(np.arange(len(before), 0, -1) / (0.1 * RATE), 1)
    pause[RATE : RATE + 8000] *= 1 + 60 * np.hanning(8000)
    track = [p for p in follow(np.r_[damped, pause]) if p.time > len(before) / RATE + 0.2]
    assert {p.state for p in track} == {"break", "tracking"}
    assert len({(p.bar, p.x) for p in track}) == 1


@needs_soundfont("FluidR3_GM.sf2")
def test_a_bar_is_named_in_the_frame_in_which_it_begins(follow, tiny_corpus):
    source = load_source(tiny_corpus / "valid" / "waltz", SOUNDFONTS / "FluidR3_GM.sf2")
    starts, on_time = source.notation.bar_times[1:8] * RATE, []
    for delay in range(0, HOP, HOP // 12):
        track = follow(np.r_[np.zeros(delay), source.take.audio[: int(starts[-1]) + RATE]])
        named = [next(p.frame for p in track if p.bar == bar) for bar in range(2, 9)]
        on_time += list(named == (starts + delay) // HOP)
    assert np.mean(on_time) > 0.94


def test_a_jump_without_a_pause_is_found(follow, demo_wave):
    before = excerpt(demo_wave, 0, 5)
    track = follow(np.r_[before, excerpt(demo_wave, 17, 24)])
    times = np.array(BAR_TIMES[19:25]) - BAR_TIMES[17] + len(before) / RATE
    assert bar_accuracy(track, times, BARS_PLAYED[19:]) > 0.9


def test_without_break_mode_there_are_no_breaks(follow, demo_wave):
    wave = np.r_[excerpt(demo_wave, 0, 2), np.zeros(RATE)]
    assert follow(wave)[-1].state == "break"
    assert "break" not in {p.state for p in follow(wave, follower=Follower(demo.SCORE, break_mode=False))}


def test_start_bar_settles_which_of_two_twins_is_played(follow, demo_wave):
    wave = np.r_[room_noise(1), excerpt(demo_wave, 24, 25)]  # bar 17, which is bar 1 again
    assert follow(wave)[-5].bar == 1
    assert {p.bar for p in follow(wave, follower=Follower(demo.SCORE, start_bar=17))[:-4]} == {17}


def test_chosen_pages_keep_their_numbers_and_count_bars_from_one(follow, demo_wave):
    track = follow(excerpt(demo_wave, 20, 24), follower=Follower(demo.SCORE, pages=[2]))
    assert {p.page for p in track} == {2}
    assert (track[0].bar, track[-5].bar) == (1, 4)


@pytest.mark.parametrize("gain", [0.01, 20])
def test_the_recording_level_does_not_matter(follow, demo_wave, gain):
    assert bar_accuracy(follow((gain * demo_wave[: 15 * RATE]).clip(-1, 1))) > 0.9


def test_notes_in_another_order_are_not_followed_with_confidence(follow, demo_wave):
    track = follow(
        np.concatenate(np.random.default_rng(0).permutation(np.split(demo_wave[: 40 * RATE], 175)))
    )
    assert np.mean([p.state == "tracking" and p.confidence > 0.9 for p in track]) < 0.1


def test_a_layout_of_boxes_alone_gives_the_same_track(demo_layout, demo_track, tmp_path):
    for system in demo_layout["systems"]:
        del system["staves"]
    (tmp_path / "layout.json").write_text(json.dumps(demo_layout))
    assert list(Follower(demo.SCORE, layout=tmp_path / "layout.json").follow(demo.AUDIO)) == demo_track


def test_a_corrected_layout_decides_how_bars_are_counted(demo_layout, tmp_path):
    bars = demo_layout["systems"][0]["bars"]
    bars[0][2] = bars.pop(1)[2]
    (tmp_path / "layout.json").write_text(json.dumps(demo_layout))
    track = list(Follower(demo.SCORE, layout=tmp_path / "layout.json").follow(demo.AUDIO))
    assert bar_accuracy(track, bars=[max(bar - 1, 1) for bar in BARS_PLAYED]) > 0.95


def test_bad_blocks_are_refused_and_the_stream_goes_on(demo_wave, demo_track):
    follower = Follower(demo.SCORE)
    track = follower.push(demo_wave[:RATE], RATE)
    for block, rate, cause in [
        (np.full(10, np.nan), RATE, "NaN"),
        (np.zeros((2, 512)), RATE, r"\[sample, channel\]"),
        (np.zeros(10), 44100, "rate changed"),
    ]:
        with pytest.raises(CodaError, match=cause):
            follower.push(block, rate)
    track += follower.push(demo_wave[RATE : 4 * RATE], RATE)
    assert [(p.frame, p.x) for p in track] == [(p.frame, p.x) for p in demo_track[: len(track)]]


def test_followers_that_share_a_score_do_not_disturb_each_other(demo_wave, demo_layout):
    score = Score(demo.SCORE)
    assert [(s.page, list(s.box)) for s in score.systems] == [
        (s["page"], s["box"]) for s in demo_layout["systems"]
    ]
    waves = [excerpt(demo_wave, 0, 3), excerpt(demo_wave, 20, 23)]
    followers, tracks = [Follower(score), Follower(score, start_bar=13)], [[], []]
    for start in range(0, max(map(len, waves)), HOP):
        for follower, wave, track in zip(followers, waves, tracks, strict=True):
            track += follower.push(wave[start : start + HOP], RATE)
    assert tracks[0] == Follower(demo.SCORE).push(waves[0], RATE)
    assert tracks[1] == Follower(demo.SCORE, start_bar=13).push(waves[1], RATE)
    with pytest.raises(TypeError, match="read already"):
        Follower(score, pages=[1])


def test_seek_moves_the_live_performance_while_frames_run_on(demo_follower, demo_wave):
    follower = Follower(demo_follower.score)
    track = follower.push(np.r_[excerpt(demo_wave, 0, 2), room_noise(1)], RATE)
    follower.seek(17)
    with pytest.raises(CodaError, match="bars 1 to 24"):
        follower.seek(25)
    after = follower.push(np.r_[room_noise(1), excerpt(demo_wave, 24, 25)], RATE)  # which is bar 1 again
    assert (after[0].state, after[-5].state) == ("waiting", "tracking")
    assert {p.bar for p in after[:-4]} == {17}
    assert [p.frame for p in track + after] == list(range(len(track + after)))


def test_reset_begins_a_new_performance_at_any_rate(demo_follower, demo_wave):
    follower, wave = Follower(demo_follower.score, start_bar=2), excerpt(demo_wave, 1, 3)
    first = follower.push(wave, RATE)
    follower.seek(9)
    follower.reset()
    assert follower.push(wave, RATE) == first
    follower.reset()
    assert follower.push(wave, 48000)[0].frame == 0
