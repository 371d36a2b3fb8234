"""The edition's own bar numbers and pieces."""

from dataclasses import replace

import numpy as np
import pytest

from coda_runtime import Score
from coda_runtime.models.lite.rhythm import fit_rhythm
from coda_runtime.sheet.layout import Box, System
from coda_runtime.sheet.numbering import number_bars
from coda_tools.engraving.with_lilypond import engrave_with_lilypond
from support import needs_program

LINE = System(1, Box(0.1, 0, 1, 1), (Box(0.1, 0, 1, 1),) * 4)
ALBUM = r"""\version "2.24.0" \header { tagline = ##f } \paper { indent = 0 }
\score { \relative c' { \clef alto \time 3/4 \partial 4 c4 \repeat volta 2 { \repeat unfold 4 { d4 e f } g2 }
  a4 \repeat unfold 3 { g4 f e } \break
  \compressMMRests { \override MultiMeasureRest.expand-limit = 1 R2.*12 }
  r4 d e \repeat unfold 4 { c4 d e } \break \repeat unfold 5 { f4 e d } \bar "|." } }
\score { \relative c' { \clef tenor \time 2/4 \repeat unfold 9 { c4 b } \bar "|." } }"""


def starts(*lines, uncounted=()):
    """The piece and the label of each line's first bar."""
    numbering = number_bars([replace(LINE, **own) for own in lines], uncounted)
    return [f"{piece}.{label}" for piece, label in zip(numbering.pieces, numbering.labels, strict=True)][::4]


def printed(*numbers):
    return [{"printed_number": number} for number in numbers]


def test_an_upbeat_a_divided_bar_and_a_long_rest():
    assert starts({}, {"long_rests": ((2, 7),)}, {}, {}, uncounted={0, 9}) == ["1.0", "1.4", "1.14", "1.17"]


def test_printed_numbers_overrule_the_count_but_not_one_that_is_misread():
    assert starts(*printed(0, 5, 9, 13), uncounted={0}) == ["1.1", "1.5", "1.9", "1.13"]
    assert starts(*printed(0, 5, 3, 13)) == starts(*printed(0, 5, 10, 13)) == ["1.1", "1.5", "1.9", "1.13"]
    assert starts(*printed(41, 45, 49)) == ["1.41", "1.45", "1.49"]


def test_a_piece_begins_after_a_final_line_unless_the_numbers_go_on():
    ends, begins = {"final_line": (4,)}, {"metres": ((1, 3, 4),)}
    assert starts(ends, begins, {}) == ["1.1", "2.1", "2.5"]
    assert starts(ends, begins | printed(5)[0], *printed(9)) == ["1.1", "1.5", "1.9"]
    assert starts(*printed(0, 5, 9, 0, 5, 9)) == ["1.1", "1.5", "1.9", "2.1", "2.5", "2.9"]


def test_a_persons_label_and_piece_are_obeyed_and_counted_on_from():
    assert starts({}, {"bar_labels": ((1, "8b"),)}, {}, {"opens_piece": (1,)}) == [
        "1.1",
        "1.8b",
        "1.12",
        "2.1",
    ]


def test_lengths_are_fitted_to_the_metre_but_for_upbeats_and_divided_bars():
    lines = [replace(LINE, metres=((1, 6, 8),), closes_repeat=(4,)), LINE, LINE]
    rhythm = fit_rhythm(lines, np.array([0.5, 3.2, 2.2, 2.4, 0.55, 3, 4.4, 0, 3, 9.1, 2.9, 3]))
    assert rhythm.lengths.tolist() == [0.5, 3, 3, 2.5, 0.5, 3, 3, 3, 3, 9, 3, 3]
    assert (np.flatnonzero(rhythm.uncounted).tolist(), {*rhythm.pulses}) == ([0, 4], {1.5})


@pytest.mark.parametrize(("first_part", "length"), [(1.9, 2), (2.7, 2), (3.2, 2), (9, 9)])
def test_an_upbeat_after_a_repeat_is_not_counted_however_the_bar_before_is_read(first_part, length):
    lines = [replace(LINE, metres=((1, 3, 4),), closes_repeat=(3,)), LINE]
    rhythm = fit_rhythm(lines, np.array([3, 3, first_part, 1.1, 3, 3, 3, 3]))
    assert rhythm.lengths.tolist() == [3, 3, length, 1, 3, 3, 3, 3]
    assert np.flatnonzero(rhythm.uncounted).tolist() == [3]


@needs_program("lilypond")
@pytest.mark.filterwarnings("error::coda_runtime.CodaWarning")
def test_an_engraved_album_in_c_clefs_is_numbered_as_printed(tmp_path):
    (tmp_path / "album.ly").write_text(ALBUM)
    truth = engrave_with_lilypond(tmp_path / "album.ly", tmp_path / "album.pdf")
    score = Score(tmp_path / "album.pdf")
    bars, first = score.notation.bars, [0, 1, 2, 3, 4, 5, 5, 6, 7, 8, 9, *range(21, 31)]
    assert bars.label == [str(number) for number in (*first, *range(1, 10))]
    assert bars.piece == [1] * len(first) + [2] * 9
    assert (bars.beats[10], bars.beats[-1]) == (36, 2)
    assert [note.pitch for note in score.notes] == [note[3] for note in sorted(truth.notes)]


def test_a_few_numbers_that_are_misread_alike_are_outvoted_and_outvote_no_other():
    right = [f"1.{number}" for number in range(101, 137, 4)]
    assert starts(*printed(101, 105, 109, 13, 17, 121, 125, 129, 133)) == right
    assert starts(*printed(101, 105, 109, 13, 117, 121, 25, 129, 133)) == right
