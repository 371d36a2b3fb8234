import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from coda_runtime import Position, demo
from coda_tools.evaluation.ideal import held_at_best
from coda_tools.evaluation.jumps import jumping_take, ordered_passages, samples, splice
from coda_tools.evaluation.kinds import WAY_KINDS
from coda_tools.evaluation.measures import (
    Placed,
    frame_measures,
    jump_measures,
    onset_measures,
    paper_onset_errors,
    trust_measures,
)
from coda_tools.evaluation.notation import Notation
from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.played_notes import f_measure
from coda_tools.evaluation.sources import Source, load_source
from coda_tools.evaluation.takes import HOP, ONSET, OTHER_MUSIC, UNJUDGED, Take
from coda_training.augmentation.recording import record
from coda_training.data.fluidsynth import TEST_PIANO
from support import PLAYED, RATE, assert_refused, needs_program, needs_soundfont, outside_data, run

# Two systems of two bars, with a note in the middle of each bar, played one second apart.
BARS = np.array([[0, 0.1, 0.5, 0.3], [0.5, 0.1, 1, 0.3], [0, 0.5, 0.5, 0.7], [0.5, 0.5, 1, 0.7]])
PAGES = PageTruth(
    np.array([1, 1]), np.array([[0, 0.1, 1, 0.3], [0, 0.5, 1, 0.7]]), np.array([0, 0, 1, 1]), BARS
)
ONSETS = np.array([(20 * bar, bar, 0.25 + bar / 2) for bar in range(4)], ONSET)
TAKE = Take(Path(), np.arange(80.0).repeat(HOP) + 1, PAGES, np.arange(80) // 20, ONSETS)
NOTES = [(1, 0.25, 0.2), (1, 0.75, 0.2), (1, 0.25, 0.6), (1, 0.75, 0.6)]


def track(places, confidence=1):
    """Its system and bar numbers are nonsense, which must not matter."""
    positions = [Position(0, 0, page, 99, 99, x, y, confidence, "tracking") for page, x, y in places]
    return Placed.of([position for position in positions for _ in range(20)], PAGES)


def measure(take, placed):
    verdicts = frame_measures(take, placed) | onset_measures(take, placed)
    return {name: each.mean() for name, each in verdicts.items() if len(each)}


def test_a_true_track_scores_one_everywhere():
    measures = measure(TAKE, track(NOTES))
    assert measures.pop("calibration_error") == 0
    assert set(measures.values()) == {1}


def test_a_track_one_note_late_is_a_second_off():
    measures = measure(TAKE, track([NOTES[0], *NOTES[:3]]))
    assert (measures["bar"], measures["bar_within_1"], measures["system"]) == (0.25, 1, 0.75)
    assert (measures["onsets_within_0.5s"], measures["onsets_within_1s"]) == (0.25, 1)


def test_the_right_spot_on_the_wrong_page_scores_nothing():
    assert set(measure(TAKE, track([(2, x, y) for _, x, y in NOTES], confidence=0)).values()) == {0}


def test_confidence_is_calibrated_when_it_is_the_share_of_right_bars():
    half_right = [*NOTES[:2], *NOTES[:2]]
    assert measure(TAKE, track(half_right, 0.5))["calibration_error"] == 0
    assert measure(TAKE, track(half_right, 0.95))["calibration_error"] == pytest.approx(0.45)


@pytest.mark.parametrize(("wrong", "strays"), [(59, 0), (61, 1)])
def test_a_stray_is_three_seconds_over_two_bars_away_and_costs_trust_only_if_confident(wrong, strays):
    take, bars = replace(TAKE, bars=np.zeros(200, int)), 3 * (np.arange(200) < wrong)
    for confidence, trusted in ((0.9, 1 - wrong / 200), (np.where(bars, 0.89, 1), 1)):
        verdicts = trust_measures(
            take, Placed(bars, bars, confidence * np.ones(200), np.full(200, "tracking"))
        )
        assert verdicts["trusted"].mean() == pytest.approx(trusted)
        assert verdicts["strays_an_hour"].mean() == pytest.approx(360 * strays, rel=1e-3)  # of ten seconds


@pytest.mark.parametrize(("frame", "in_time"), [(10, False), (149, True), (150, False)])
def test_wrong_music_must_be_lost_within_five_seconds(frame, in_time):
    take, bars = replace(TAKE, bars=np.repeat([0, OTHER_MUSIC], [50, 150])), np.zeros(200, int)
    verdicts = trust_measures(
        take, Placed(bars, bars, np.ones(200), np.where(np.arange(200) == frame, "lost", "tracking"))
    )
    assert (verdicts["lost_in_5s"].tolist(), verdicts["trusted"].mean()) == ([in_time], 0.25)


def test_a_bar_with_the_same_notes_counts_where_the_truth_names_twins():
    take = replace(TAKE, twins=np.array([0, 1, 2, 0]))
    assert take.distance(np.zeros(80, int))[::20].tolist() == [0, 1, 2, 0]


def test_played_notes_are_matched_one_to_one_by_pitch_and_time():
    true = np.array([[1, 60], [1, 64], [2, 60]])
    found = np.array([[1.02, 60], [0.99, 60], [1, 65], [2.04, 60]])
    assert f_measure(found, true, 0.03).mean() == pytest.approx(2 / 7)


def test_a_jump_is_found_within_a_second_or_not_at_all():
    take = replace(TAKE, jumps=np.array([40]))
    late = jump_measures(take, track([*NOTES[:2], *NOTES[1::2]]), take.bar_starts())
    assert [late[name].tolist() for name in ("found", "found_in_2s", "held")] == [[False], [True], [0.5]]


@pytest.mark.parametrize("seed", range(5))
def test_random_jumps_keep_sound_and_truth_together(seed):
    take, again = (
        jumping_take("random", Source(Path(), Path(), TAKE), np.random.default_rng(seed)) for _ in range(2)
    )
    source_frames = take.audio[::HOP] - 1
    assert len(take.jumps) == 3
    assert take.bars.tolist() == again.bars.tolist() == (source_frames // 20).tolist()
    assert all(take.bars[jump - 3 : jump].tolist() == [UNJUDGED] * 3 for jump in take.jumps)


def test_an_ideal_follower_draws_lots_between_twin_passages_until_they_part():
    pitches = np.r_[50:60, 70, 50:60, 71:80]  # four a second; the second twin is in another system
    times = np.arange(len(pitches)) / 4
    notes = np.column_stack([times, times + 0.1, pitches, pitches, times, times > 2.6, 0 * times])
    notation = Notation(Path(), PAGES, notes, 1, times, [], Path(), None)
    assert held_at_best(notation, [(0, 50), (0, 100), (105, 145)]).tolist() == [0.5, 0.75, 1]


def golden_track(xy, take, golden):
    x, y = xy.T / np.array(golden["page"].shape[::-1])[:, None]
    positions = [Position(0, 0, 1, 0, 0, *place, 1, "tracking") for place in zip(x, y, strict=True)]
    return Placed.of(positions, take.pages)


def test_table_1_is_measured_as_the_papers_authors_do(golden, golden_piece):
    take = load_source(golden_piece, TEST_PIANO).take
    placed = golden_track(golden["xy_page"], take, golden)
    assert take.onsets["frame"].tolist() == golden["onset_frames"].tolist()
    np.testing.assert_allclose(paper_onset_errors(take, placed), golden["onset_errors"], atol=1e-3)
    ours = measure(take, placed)
    theirs = dict(zip(golden["metric_names"], golden["metric_values"], strict=True))
    assert (ours["paper_system"], ours["paper_bar"]) == (theirs["sys_accuracy"], theirs["bar_accuracy"])
    for limit in (0.05, 0.1, 0.5, 1, 5):
        assert ours[f"paper_onsets_within_{limit}s"] == theirs[f"onset_ratio_{limit:.2f}s"]


def test_table_2_is_built_and_measured_as_the_papers_authors_do(golden, golden_piece):
    printed = load_source(golden_piece, TEST_PIANO).take
    take = splice(printed, ordered_passages(printed, golden["jump_order"], gap=2))
    steps = samples(printed)[golden["jump_frame"][:, None] * HOP + np.arange(HOP)]
    np.testing.assert_array_equal(take.audio, (steps * ~golden["jump_is_gap"][:, None]).ravel())
    ours = jump_measures(take, golden_track(golden["jump_xy_page"], take, golden), printed.bar_starts())
    theirs = dict(zip(golden["jump_metric_names"], golden["jump_metric_values"], strict=True))
    names = {"found": "sys_recovery_1.0s", "found_in_2s": "sys_recovery_2.0s", "latency_s": "mean_latency_s"}
    for name, their_name in (names | {"post_jump_within_1s": "post_jump_err_1.0s"}).items():
        assert ours[name].mean() == pytest.approx(theirs[their_name])


@needs_soundfont(TEST_PIANO.name)
def test_an_engraved_piece_is_played_and_measured_in_every_benchmark(tiny_corpus, tmp_path):
    shutil.copytree(tiny_corpus / "valid" / "waltz", tmp_path / "[bold]<b>waltz")
    result = run("coda-eval", ".", "--jumps", "all", "-o", "report.json", "-o", "worst.html", cwd=tmp_path)
    assert "[bold]<b>waltz" in result.stdout
    assert "on MSMD: CODA" in result.stdout
    assert "random benchmark" in result.stderr  # the waltz has a repeat
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["total"]["onsets_within_0.1s"] > 0.95
    assert report["total"]["systems_with_right_bars"] == 1
    assert [report["jumps"][kind]["total"]["found"] for kind in ("repeat", "seamless")] == [1, 1]
    assert report["jumps"]["practice"]["total"]["held"] > 0.8
    page = (tmp_path / "worst.html").read_text()
    assert "[bold]&lt;b&gt;waltz" in page
    assert 'class="predicted" d="M' in page


@needs_soundfont(TEST_PIANO.name)
@needs_program("flite")
def test_an_engraved_piece_is_followed_in_every_way_of_playing(tiny_corpus, tmp_path):
    result = run("coda-eval", tiny_corpus / "valid", "--ways", "all", "-o", tmp_path / "report.json")
    ways = json.loads((tmp_path / "report.json").read_text())["ways"]
    assert set(WAY_KINDS) - set(ways) == {"wrong-music", "other-music", "missing-page"}  # of one short piece
    assert ways.pop("speech")["total"]["tracking"] < 0.1
    assert "left-hand (1)" in result.stdout
    for way, figures in ways.items():
        assert figures["total"]["trusted"] > 0.95, way
        assert figures["total"]["bar_within_1"] > {"missing-system": 0.7, "flourishes": 0.8}.get(way, 0.9), (
            way
        )


def test_a_folder_of_msmd_is_measured_with_annotated_repeats(tiny_msmd, tmp_path):
    orders, report = tmp_path / "orders.json", tmp_path / "report.json"
    orders.write_text(json.dumps({"_description": "", "waltz": {"performance_order": [[0, 7], [0, 15]]}}))
    arguments = ("coda-eval", tiny_msmd / "msmd_test", "--jumps", "repeat", "--orders", orders, "-o", report)
    run(*arguments)
    figures = json.loads(report.read_text())
    assert figures["total"]["paper_system"] > 0.9
    assert (figures["jumps"]["repeat"]["total"]["jumps"], figures["jumps"]["repeat"]["total"]["found"]) == (
        1,
        1,
    )
    orders.write_text('{"waltz": {"performance_order": [[0, 700]]}}')
    assert_refused(*arguments, naming=tiny_msmd / "msmd_test" / "waltz.npz", cause="does not fit its bars")


def test_a_labelled_recording_from_a_phone_in_a_room_is_followed(demo_layout, demo_wave, tmp_path):
    shutil.copy(demo.SCORE, tmp_path)
    soundfile.write(tmp_path / "audio.mp3", 0.05 * record(demo_wave, RATE, np.random.default_rng(1)), RATE)
    systems = [{"page": each["page"] - 1, "box": each["box"]} for each in demo_layout["systems"]]
    bars = [
        {"system": n, "box": box} for n, each in enumerate(demo_layout["systems"]) for box in each["bars"]
    ]
    (tmp_path / "truth.json").write_text(json.dumps(PLAYED | {"systems": systems, "bars": bars}))
    run("coda-eval", tmp_path, "-o", tmp_path / "report.json")
    total = json.loads((tmp_path / "report.json").read_text())["total"]
    assert (total["bar"] > 0.9, total["bar_within_1"] > 0.99) == (True, True)


def test_a_real_recording_is_followed(real, tmp_path):
    run("coda-eval", real / "bach_bwv924a", "-o", tmp_path / "report.json")
    total = json.loads((tmp_path / "report.json").read_text())["total"]
    assert total["bar"] > 0.9
    assert total["onsets_within_0.5s"] > 0.9


@needs_soundfont(TEST_PIANO.name)
def test_a_fake_book_a_dal_segno_and_a_spread_are_followed(tmp_path):
    forms = (outside_data("forms") / name for name in ("fake-book", "dal-segno", "spread"))
    run("coda-eval", *forms, "-o", tmp_path / "report.json")
    assert json.loads((tmp_path / "report.json").read_text())["total"]["worst_bar_within_1"] > 0.97
