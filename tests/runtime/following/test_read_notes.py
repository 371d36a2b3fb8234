"""The notes that are read from pages, and the bar lines that they correct."""

from dataclasses import replace

import numpy as np
import pytest

from coda_runtime import CodaError, Score, demo
from coda_runtime.models.lite.bar_review import reviewed
from coda_runtime.models.lite.reading import BAR_LINE
from coda_runtime.models.lite.timing import WrittenBars
from coda_runtime.notation.listing import played_notes
from coda_runtime.sheet.corrections import Correction, corrected
from coda_tools.evaluation.heads import check_heads
from coda_training.data.corpus import load_piece
from support import BARS_PLAYED


@pytest.fixture(scope="module")
def score(demo_follower):
    return demo_follower.score


@pytest.fixture(scope="module")
def piece(tiny_corpus):
    return load_piece(tiny_corpus / "train" / "waltz")


def test_every_head_of_the_demo_has_its_place_pitch_beat_and_length(score, piece):
    assert check_heads(score.notes, piece)["heads_with_length"] == 1
    assert [note.bar for note in score.notes if note.tied] == [13]
    assert len({note.id for note in score.notes}) == len(piece.heads)


def test_the_measure_of_heads_counts_each_kind_of_fault(score, piece):
    first, second, third, *rest = score.notes
    wrong = [replace(first, pitch=1), replace(second, beat=0.1), replace(third, beats=9), *rest]
    misses = [(1 - each[0]) * (len(wrong) - 1) for each in check_heads(wrong, piece).values()]
    assert misses == pytest.approx([1, 2, 3])


def test_the_notes_are_played_through_the_repeat_with_ties_held(score, piece):
    struck = piece.struck_notes()
    expected = [
        (3 * index + beat - 3 * (bar - 1), beats, pitch)
        for index, bar in enumerate(BARS_PLAYED)
        for beat, beats, pitch in struck[struck["bar"] == bar - 1][["beat", "beats", "pitch"]].tolist()
    ]
    played = [(start, end - start, pitch) for start, end, pitch in played_notes(score.notation)]
    assert sorted(np.round(played, 9).tolist()) == sorted(np.round(expected, 9).tolist())


def review(score, change, logit=8):
    """`logit` is what the page graph makes of each true line."""
    lines = [(n, bar.right, logit) for n, system in enumerate(score.systems) for bar in system.bars]
    written = WrittenBars.of(corrected(score.systems, change), score.read.arrays["symbols"])
    systems, doubtful = reviewed(written, np.array(lines, BAR_LINE))
    return [len(system.bars) for system in systems], doubtful


def test_two_bars_that_add_up_to_one_are_one(score):
    before, after = sorted({note.x for note in score.notes if note.bar == 6 and note.staff == 2})[:2]
    assert review(score, Correction("split", 6, (before + after) / 2)) == ([4] * 6, [])


def test_a_bar_that_adds_up_to_two_is_split_at_a_line_or_else_doubted(score):
    assert review(score, Correction("join", 6)) == ([4] * 6, [])
    assert review(score, Correction("join", 6), logit=-1) == ([4, 3, 4, 4, 4, 4], [1])


def test_a_clef_and_a_key_alone_are_no_bar(score):
    first = min(note.x for note in score.notes if note.bar == 5)
    assert review(score, Correction("split", 5, first - 0.012)) == ([4] * 6, [])


def test_paper_says_that_it_reads_no_notes(paper_bundle):
    with pytest.raises(CodaError, match="the model paper reads no notes"):
        _ = Score(demo.SCORE, model=paper_bundle, pages=[1]).notes
