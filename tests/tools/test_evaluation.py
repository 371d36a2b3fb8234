import json
import shutil
from pathlib import Path

import numpy as np

from coda_runtime import Position
from coda_tools.evaluation.measures import measure
from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.takes import Take
from coda_training.data.fluidsynth import TEST_PIANO
from support import needs_soundfont, run

# Two systems of two bars, with a note in the middle of each bar, played one second apart.
BARS = np.array([[0, 0.1, 0.5, 0.3], [0.5, 0.1, 1, 0.3], [0, 0.5, 0.5, 0.7], [0.5, 0.5, 1, 0.7]])
PAGES = PageTruth(
    np.array([1, 1]), np.array([[0, 0.1, 1, 0.3], [0, 0.5, 1, 0.7]]), np.array([0, 0, 1, 1]), BARS
)
TAKE = Take(Path(), Path(), PAGES, np.arange(80) // 20, np.arange(4) * 20, np.array([0.25, 0.75, 1.25, 1.75]))
NOTES = [(1, 0.25, 0.2), (1, 0.75, 0.2), (1, 0.25, 0.6), (1, 0.75, 0.6)]


def track(places):
    """Its system and bar numbers are nonsense, which must not matter."""
    return [Position(0, 0, page, 99, 99, x, y, 1, "tracking") for page, x, y in places for _ in range(20)]


def test_a_true_track_scores_one_everywhere():
    assert set(measure(TAKE, track(NOTES)).values()) == {1}


def test_a_track_one_note_late_is_a_second_off():
    measures = measure(TAKE, track([NOTES[0], *NOTES[:3]]))
    assert (measures["bar"], measures["bar_within_1"], measures["system"]) == (0.25, 1, 0.75)
    assert (measures["onsets_within_0.5s"], measures["onsets_within_1s"]) == (0.25, 1)


def test_the_right_spot_on_the_wrong_page_scores_nothing():
    assert set(measure(TAKE, track([(2, x, y) for _, x, y in NOTES])).values()) == {0}


@needs_soundfont(TEST_PIANO.name)
def test_an_engraved_piece_is_played_and_measured(tiny_corpus, tmp_path):
    shutil.copytree(tiny_corpus / "valid" / "waltz", tmp_path / "[bold]waltz")
    assert "[bold]waltz" in run("coda-eval", tmp_path, "-o", tmp_path / "report.json").stdout
    total = json.loads((tmp_path / "report.json").read_text())["total"]
    assert total["onsets_within_0.1s"] > 0.95
    assert total["systems_with_right_bars"] == 1


def test_a_real_recording_is_followed(real, tmp_path):
    run("coda-eval", real / "bach_bwv924a", "-o", tmp_path / "report.json")
    assert json.loads((tmp_path / "report.json").read_text())["total"]["bar"] > 0.9
