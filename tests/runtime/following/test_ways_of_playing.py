"""One hand and another pitch, from sound, as users meet them."""

import json
import re
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

from coda_runtime import CodaError, Follower, demo
from coda_tools.evaluation.notation import STAFF
from coda_tools.evaluation.other_music import going_wrong
from coda_tools.evaluation.sources import load_source
from coda_tools.evaluation.takes import OTHER_MUSIC
from coda_training.data.fluidsynth import SOUNDFONTS
from coda_training.data.pianos import modelled_piano
from support import (
    BAR_TIMES,
    HOP,
    RATE,
    assert_refused,
    bar_accuracy,
    excerpt,
    needs_program,
    needs_soundfont,
    outside_data,
    run,
)


@pytest.mark.parametrize(
    ("cents", "words"),
    [
        (-100, "1 semitone down"),
        (-40, "tuned to A = 4(29|30|31) Hz"),
        (230, "2 semitones up, tuned to A = 44[6-9] Hz"),
    ],
)
def test_another_pitch_is_followed_and_named(demo_wave, tmp_path, cents, words):
    speed = 2 ** (cents / 1200)
    soundfile.write(tmp_path / "take.wav", soxr.resample(demo_wave[: 25 * RATE], RATE * speed, RATE), RATE)
    assert re.search(
        rf"Heard for \d+ s: {words}\n", run("coda-run", demo.SCORE, tmp_path / "take.wav").stderr
    )
    assert (
        bar_accuracy(list(Follower(demo.SCORE).follow(tmp_path / "take.wav")), np.divide(BAR_TIMES, speed))
        > 0.9
    )


@needs_soundfont("FluidR3_GM.sf2")
@pytest.mark.parametrize(("staff", "words"), [(1, "upper"), (2, "lower")])
def test_one_hand_is_followed_whether_or_not_it_is_stated(demo_follower, tiny_corpus, tmp_path, staff, words):
    notation = load_source(tiny_corpus / "valid" / "waltz", SOUNDFONTS / "FluidR3_GM.sf2").notation
    take = notation.play(notation.notes[notation.notes[:, STAFF] == staff - 1])
    for staves in (None, [staff]):
        track = Follower(demo_follower.score, staves=staves).push(take.audio, RATE)
        assert np.mean([p.bar - 1 == bar for p, bar in zip(track, take.bars, strict=False)]) > 0.95
    soundfile.write(tmp_path / "take.wav", take.audio, RATE)
    assert f"the {words} staff alone" in run("coda-run", demo.SCORE, tmp_path / "take.wav").stderr


def test_a_stated_transposition_is_the_only_one_that_is_tried(demo_follower, demo_wave):
    wave = demo_wave[: 15 * RATE]
    assert bar_accuracy(Follower(demo_follower.score, transpose=0).push(wave, RATE)) > 0.9
    wrong = Follower(demo_follower.score, transpose=1).push(wave, RATE)
    assert np.mean([p.state == "tracking" and p.confidence > 0.9 for p in wrong]) < 0.1


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--staves=3", "staff 3"),
        ("--staves=0", "from 1"),
        ("--staves=left", "left"),
        ("--transpose=15", "-14 to 14"),
    ],
)
def test_a_staff_or_a_shift_that_cannot_be_is_refused(option, cause):
    assert_refused("coda-run", "--demo", option, naming="", cause=cause)


@pytest.mark.parametrize("stated", [{"staves": []}, {"staves": 1}, {"staves": "1"}, {"transpose": 0.5}])
def test_the_library_refuses_them_too(demo_follower, stated):
    with pytest.raises(CodaError):
        Follower(demo_follower.score, **stated)


KNOWN_FAILURE = pytest.mark.xfail(strict=True, reason="the decoder takes over five seconds to give up")


@pytest.mark.parametrize("seconds_apart", [0.25, 0.6, pytest.param(1.2, marks=KNOWN_FAILURE)])
def test_other_chords_are_lost_within_five_seconds_however_slow(demo_follower, demo_wave, seconds_apart):
    rng, starts = np.random.default_rng(0), np.arange(0, 15, seconds_apart).repeat(3)
    notes = np.c_[starts, starts + seconds_apart, rng.integers(45, 80, len(starts)), np.full(len(starts), 80)]
    own, other = demo_wave[: 10 * RATE], modelled_piano(RATE, rng).play(notes, 15 * RATE, 0.1)
    track = list(demo_follower.follow((np.r_[own, other * own.std() / other.std()], RATE)))
    assert "lost" in {p.state for p in track[200:300]}
    assert not any(p.state == "tracking" and p.confidence > 0.9 for p in track[300:])


@pytest.mark.parametrize(
    "score",
    [
        *(pytest.param(each, marks=KNOWN_FAILURE) for each in ("prelude_in_c", "bach_bwv924a")),
        "pink_chinese_rag",
    ],
)
def test_slow_wrong_music_is_lost_within_five_seconds(real, score):
    take = going_wrong(*(load_source(real / piece, None).take for piece in (score, "gymnopedie")))
    turn, track = np.argmax(take.bars == OTHER_MUSIC), Follower(take.score).push(take.audio, RATE)
    assert "lost" in {p.state for p in track[turn : turn + 100]}
    assert np.mean([p.state == "tracking" and p.confidence > 0.9 for p in track[turn:]]) < 0.1


@needs_soundfont("FluidR3_GM.sf2")
def test_other_music_stays_lost_and_does_not_pass_for_accompaniment():
    concert = outside_data("concert")
    other = load_source(concert / "bach_prelude_bwv875", SOUNDFONTS / "FluidR3_GM.sf2").take.audio
    track = Follower(concert / "chopin_op10no3" / "score.pdf", pages=[1, 2, 3]).push(other[: 60 * RATE], RATE)
    assert np.mean([p.state == "lost" for p in track[200:]]) > 0.9
    assert max(p.confidence for p in track[200:]) < 0.9


def test_a_repeat_is_followed_without_its_sign(demo_layout, tmp_path):
    for system in demo_layout["systems"]:
        del system["closes_repeat"]
    (tmp_path / "layout.json").write_text(json.dumps(demo_layout))
    assert bar_accuracy(list(Follower(demo.SCORE, layout=tmp_path / "layout.json").follow(demo.AUDIO))) > 0.93


@needs_program("flite")
@pytest.mark.parametrize("voice", ["kal16", "slt"])
def test_talk_before_the_playing_is_waited_out_and_in_a_stop_is_a_break(
    demo_follower, demo_wave, tmp_path, voice
):
    words = "Now let us take it again from the beginning, and this time please watch your left hand."
    subprocess.run(["flite", "-voice", voice, "-t", words, "-o", tmp_path / "talk.wav"], check=True)
    talk = soxr.resample(*soundfile.read(tmp_path / "talk.wav"), RATE)
    parts = (
        (talk := talk * demo_wave.std() / talk.std()),
        excerpt(demo_wave, 0, 4),
        talk,
        excerpt(demo_wave, 4, 7),
    )
    track = list(demo_follower.follow((np.concatenate(parts), RATE)))
    before, first, stop, second = np.split(
        np.array(track), np.cumsum([len(part) for part in parts[:3]]) // HOP
    )
    assert {p.state for p in before[:-2]} == {"waiting"}
    assert np.mean([p.state == "break" for p in stop]) > 0.8
    assert [(part[10].bar, part[-5].bar) for part in (first, second)] == [(1, 4), (5, 7)]
