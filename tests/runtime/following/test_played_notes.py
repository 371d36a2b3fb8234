"""Which notes were played, when, and which were wrong: through the library and the command."""

import csv
import dataclasses
import json
import re
from bisect import bisect_left
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime import CodaError, Follower, PlayedNote, Score, demo
from coda_runtime.notation.pairing import paired
from coda_runtime.notation.playing import Attack
from coda_tools.evaluation.played_notes import f_measure
from coda_training.data.corpus import load_piece
from coda_training.data.fluidsynth import SOUNDFONTS, midi_file, synthesise
from support import BAR_TIMES, RATE, assert_refused, needs_soundfont, run

BEAT = 0.45  # seconds


@pytest.fixture(scope="module")
def score(demo_follower):
    return demo_follower.score


@pytest.fixture(scope="module")
def play(tiny_corpus):
    """The demo's bars, and seconds of silence -> rows of (start, end, pitch, velocity, bar, staff)."""
    notes = load_piece(tiny_corpus / "train" / "waltz").struck_notes()

    def played(*bars):
        rows, now = [], 0.5
        for bar in bars:
            for pitch, beat, beats, staff in notes[notes["bar"] == bar - 1][
                ["pitch", "beat", "beats", "staff"]
            ].tolist() * isinstance(bar, int):
                start = now + (beat - 3 * (bar - 1)) * BEAT
                rows.append(
                    (start, start + 0.95 * min(beats, 3 * bar - beat) * BEAT, pitch, 70, bar, staff + 1)
                )
            now += 3 * BEAT if isinstance(bar, int) else bar
        return np.array(rows)

    return played


def as_midi(rows):
    return midi_file(rows[:, :4])


def messages(rows):
    return sorted(
        (at, bytes([0x90, int(p), v])) for start, end, p in rows[:, :3] for at, v in ((start, 70), (end, 0))
    )


def mistakes(notes):
    return [(note.verdict, note.bar, note.pitch, note.played) for note in notes if note.verdict != "right"]


def live(score, take):
    follower = Follower(score)
    list(follower.follow(take))
    return follower.played()


def spoiled(rows):
    """With a wrong note, a missed one and an extra one."""
    wrong, missed, beside = (np.flatnonzero((rows[:, 4] == bar) & (rows[:, 5] == 1))[0] for bar in (3, 6, 10))
    expected = [
        ("wrong", 3, rows[wrong, 2], rows[wrong, 2] + 1),
        ("missed", 6, rows[missed, 2], None),
        ("extra", 10, None, 94),
    ]
    rows = np.r_[rows, [[rows[beside, 0] + 0.1, rows[beside, 0] + 0.3, 94, 70, 10, 1]]]
    rows[wrong, 2] += 1
    return np.delete(rows, missed, axis=0), expected


both_ways = pytest.mark.parametrize("match", [Score.match, live], ids=["offline", "live"])


@both_ways
def test_each_time_through_has_its_rows_at_the_exact_times(score, play, match):
    rows = play(*range(1, 9), *range(1, 13), 1.5, 12, 13, 14)
    notes = match(score, as_midi(rows))
    doubts = mistakes(notes)  # live, the first chord after the stop may be taken for the next bar's
    assert [each[:2] for each in doubts] == [("unsure", 13)] * len(doubts)
    assert len(doubts) <= 3 * (match is live)
    notes = [note for note in notes if note.verdict == "right"]
    if doubts:
        rows = rows[abs(rows[:, 0] - 29) > 1e-3]
    np.testing.assert_allclose(
        sorted((n.time, n.played, n.velocity, n.bar) for n in notes),
        sorted(rows[:, [0, 2, 3, 4]].tolist()),
        atol=1e-3,
    )
    printed = {note.id: dataclasses.astuple(note) for note in score.notes}
    assert all(dataclasses.astuple(note)[:12] == printed[note.id] for note in notes)


@both_ways
def test_wrong_missed_and_extra_notes_are_told_apart(score, play, match):
    rows, expected = spoiled(play(*range(1, 13)))
    assert mistakes(match(score, as_midi(rows))) == expected


@needs_soundfont("FluidR3_GM.sf2")
@both_ways
def test_by_ear_each_note_has_its_own_attack_and_the_wrong_one_is_found(score, play, match):
    rows, expected = spoiled(play(*range(1, 13)))
    rows[:, :2] += np.random.default_rng(0).uniform(0, 0.06, (len(rows), 1))
    notes = match(score, (synthesise(rows[:, :4], SOUNDFONTS / "FluidR3_GM.sf2", RATE), RATE))
    assert expected[0] in (accused := [each for each in mistakes(notes) if each[0] in ("wrong", "missed")])
    assert set(accused) <= set(expected)
    heard = np.array([(note.time, note.played) for note in notes if note.time])
    assert f_measure(heard, rows[:, [0, 2]], 0.02).mean() > 0.9
    assert {note.velocity for note in notes} == {None}


@both_ways
@pytest.mark.parametrize("way", ["one hand", "transposed", "rolled"])
def test_a_way_of_playing_is_no_mistake(score, play, match, way):
    rows = play(*range(1, 13))
    if way == "one hand":
        rows = rows[rows[:, 5] == 1]
    elif way == "transposed":
        rows[:, 2] -= 3
    else:
        rows[:, 0] += (rows[:, 2] - rows[:, 2].min()) * 0.004
    verdicts = Counter(note.verdict for note in match(score, as_midi(rows)))
    assert verdicts.keys() <= {"right", "unsure"}
    assert verdicts["right"] > 0.9 * len(rows)


def test_a_staff_that_differs_throughout_is_blamed_on_the_page(score, play):
    rows = play(*range(1, 17))
    rows[(rows[:, 5] == 2) & (rows[:, 4] > 4) & (rows[:, 4] < 11), 2] += 2
    verdicts = Counter(note.verdict for note in score.match(as_midi(rows)) if note.staff == 2)
    assert verdicts["wrong"] + verdicts["missed"] <= 2


def test_a_live_verdict_comes_within_half_a_second_however_it_is_asked_for(score, play):
    rows, _ = spoiled(play(*range(1, 13)))
    asked, unasked, notes, due = Follower(score), Follower(score), [], messages(rows)
    sent = 0
    for now in np.arange(0.02, rows[:, 1].max() + 2, 0.02):
        asked.push_midi(due[sent : (sent := bisect_left(due, (now,)))], now)
        notes += (settled := asked.played())
        assert all(now - note.time <= 0.5 for note in settled if note.time)
    unasked.push_midi(due, now)
    assert unasked.played() == notes
    assert (len(notes), unasked.played()) == (len(rows) + 1, [])
    assert (unasked.rendition.staves, unasked.rendition.transpose) == ((1, 2), 0)


def test_notes_keep_their_times_through_a_seek(score, play):
    follower, rows = Follower(score), play(1, 2, 3, 2.0, 13, 14, 15)
    follower.push_midi(messages(rows[rows[:, 4] < 4]), 5.5)
    follower.seek(13)
    follower.push_midi(messages(rows[rows[:, 4] > 4]), 13)
    notes = follower.played()
    assert mistakes(notes) == []
    assert sorted(note.time for note in notes) == pytest.approx(sorted(rows[:, 0]), abs=1e-3)


def test_offline_a_passage_is_traced_back_to_where_it_began(score, play):
    rows = play(1, 2, 3, *range(17, 25))
    assert mistakes(score.match(as_midi(rows))) == []


def test_a_model_that_knows_no_notes_says_so(tmp_path):
    arguments = "--demo", "--model", "paper", "-o", tmp_path / "x.beats.csv"
    assert_refused("coda-run", *arguments, naming="x.beats.csv", cause="knows no notes")
    with pytest.raises(CodaError, match="knows no notes"):
        Follower(demo.SCORE, model="paper", pages=[1]).played()


def test_the_command_writes_notes_and_beats_that_mir_eval_reads(tmp_path):
    run(
        "coda-run",
        "--demo",
        "-o",
        "x.notes.csv",
        "-o",
        "x.beats.csv",
        "-o",
        "x.beats.txt",
        "-o",
        "x.txt",
        cwd=tmp_path,
    )
    notes, beats = (list(csv.DictReader((tmp_path / f"x.{name}.csv").open())) for name in ("notes", "beats"))
    assert list(notes[0]) == [field.name for field in dataclasses.fields(PlayedNote)]
    assert np.mean([note["verdict"] == "right" for note in notes]) > 0.95
    assert list(beats[4].values())[1:] == ["2", "2", "1.0", "4.0"]
    times, labels = mir_eval.io.load_labeled_events(str(tmp_path / "x.beats.txt"))
    assert (times.tolist(), labels[:4]) == (
        [float(beat["time"]) for beat in beats],
        ["1.1", "1.2", "1.3", "2.1"],
    )
    assert mir_eval.beat.f_measure(np.array(BAR_TIMES[:-1]), times[::3], 0.03) > 0.9
    assert np.loadtxt(tmp_path / "x.txt", usecols=0) == pytest.approx(times[::3], abs=1e-3)


def test_partitura_reads_the_match_file(real, tmp_path):
    import partitura  # slow to import

    piece = real / "musicxml-recordings" / "mozart_k265_var1"
    run("coda-run", piece.with_suffix(".musicxml"), piece.with_suffix(".mid"), "-o", tmp_path / "x.match")

    def read(path):
        performance, alignment, printed = partitura.load_match(path, create_score=True)
        keys = {
            note["id"]: (round(note["note_on"], 3), round(note["note_off"], 3))
            for note in performance[0].notes
        }
        places = {row["id"]: (row["onset_quarter"], row["pitch"]) for row in printed.note_array()}
        return {
            (each["score_id"], *places[each["score_id"]], *keys[each["performance_id"]])
            for each in alignment
            if each["label"] == "match"
        }

    assert read(tmp_path / "x.match") == read(piece.with_suffix(".match"))


def test_a_match_file_needs_musicxml(tmp_path):
    assert_refused("coda-run", "--demo", "-o", tmp_path / "x.match", naming="x.match", cause="MusicXML")


def test_osc_tells_each_note(osc_listener, play, tmp_path):
    rows, expected = spoiled(play(*range(1, 11)))
    (tmp_path / "take.mid").write_bytes(as_midi(rows[rows[:, 4] < 4]))
    run("coda-run", demo.SCORE, tmp_path / "take.mid", "--osc", osc_listener.address)
    osc_listener.wait_for("/coda/note", "wrong")
    verdict, _, bar, pitch, played, *_ = osc_listener.heard["/coda/note"][-1]
    assert (verdict, bar, pitch, played) == expected[0]


@pytest.fixture
def report(tmp_path):
    def of(rows, *options):
        (tmp_path / "take.mid").write_bytes(as_midi(rows))
        run("coda-run", demo.SCORE, "take.mid", "-o", "x.report.html", *options, cwd=tmp_path)
        scene = re.search('id="scene">(.*?)</script>', (tmp_path / "x.report.html").read_text())[1]
        track = SimpleNamespace(**json.loads(scene)["track"])
        track.went = [(each["kind"], each["bar"]) for each in track.incidents if each["kind"] != "slowed"]
        return track

    return of


def test_one_take_gives_one_report_with_its_stops_and_mistakes(play, report):
    rows, expected = spoiled(play(1, 2, 3, 4, 3.0, 5, 6, 7, 8, 9, 10, 11, 6.0, 12, 13, 14))
    as_followed, offline = report(rows), report(rows, "--offline")
    assert as_followed.went == [("stopped", 4), ("stopped", 11)]
    assert [
        (each["verdict"], each["bar"], each["pitch"], each["played"]) for each in offline.mistakes
    ] == expected[:2]
    assert all(
        getattr(as_followed, name) == getattr(offline, name) for name in ("incidents", "tempi", "mistakes")
    )


def test_going_back_is_all_that_no_sign_asks_for(play, report):
    rows = play(*range(1, 8), *range(2, 9), *range(1, 12), 11, 11, 11, 12, 13)
    assert report(rows).went == [("went back", 7), *[("went back", 11)] * 3]


def test_another_piece_is_not_recognised_and_gets_no_report(report):
    rng, starts = np.random.default_rng(0), np.arange(0, 25, 0.3).repeat(2)
    track = report(
        np.c_[
            starts,
            starts + 0.3,
            rng.choice([48, 52, 55, 57, 60, 62, 64, 67, 69, 72], len(starts)),
            0 * starts + 70,
        ]
    )
    assert (track.recognised, track.tempi, track.incidents, track.mistakes) == (False, [], [], [])


@given(due=st.lists(st.integers(0, 60), unique=True), struck=st.lists(st.integers(0, 60), unique=True))
def test_pairs_keep_their_order_and_their_reach_and_take_all_that_coincide(due, struck):
    due, struck = sorted(due), sorted(struck)
    pairs = [
        (due[a], struck[b])
        for a, b in paired([(at, at - 1, at + 2) for at in due], [Attack(at, 60) for at in struck])
    ]
    assert all(-1 <= played - at <= 2 for at, played in pairs)
    assert all(a < c and b < d for (a, b), (c, d) in pairwise(pairs))
    assert {at for at, played in pairs if at == played} == set(due) & set(struck)
