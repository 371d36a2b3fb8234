"""Shorthand as LilyPond prints it, which training never showed."""

import io

import numpy as np
import pypdfium2
import pytest
from PIL import Image
from pypdfium2 import raw

from coda_runtime import Score, demo
from coda_runtime.notation.listing import played_notes
from coda_runtime.outputs.pictures import page_picture
from coda_runtime.sheet.finder import tablature_alone
from coda_runtime.sheet.ink import to_ink
from coda_runtime.sheet.pages import open_pages
from coda_tools.engraving.with_lilypond import engrave_with_lilypond
from support import needs_program

PAGES = r"""\version "2.24.0" \header { tagline = ##f } \paper { indent = 0 }
\relative c'' { \repeat percent 3 { c4 d e8 f g4 } \repeat percent 2 { a2 g | f4 e d2 } \break
  c1 | \improvisationOn \omit Stem b4 b b b | b b b b \improvisationOff \undo \omit Stem | c4 d e f \break
  g2 e | << \new CueVoice { \voiceOne a4 g f e | d e f g } { \voiceTwo R1 R1 } >> \oneVoice | c,4 d c2 \break
  \repeat volta 3 { e4 f g a | g2 e } \alternative { { d1 } { c1 } } \break
  \cadenzaOn c8[ d e f g a b c] b[ a g f e d] \bar "" \break c[ b a g a b] c2 \cadenzaOff \bar "|"
  c4 d e f | g4 f e d | c1 \bar "|." }
\pageBreak
\new TabStaff \with { \tabFullNotation } \relative c { \time 3/4 \repeat volta 2 { e4 g8 a b4 | <c e g>2 d'4 |
  e,8 f g4 a' | e,,2. } \break a4 b c | d2 e4 | f8 g a4 b | c2. \bar "|." }"""


@pytest.fixture(scope="module")
def pdf(tmp_path_factory):
    (source := tmp_path_factory.mktemp("shorthand") / "part.ly").write_text(PAGES)
    engrave_with_lilypond(source, source.with_suffix(".pdf"))
    return source.with_suffix(".pdf")


@pytest.fixture(scope="module")
def part(pdf):
    return Score(pdf, pages=[1]).notation


@needs_program("lilypond")
class TestAPart:
    def test_a_sign_plays_one_bar_again_or_two(self, part):
        played = [pitch for start, _, pitch in played_notes(part) if start < 28]
        assert played == [72, 74, 76, 77, 79] * 3 + [81, 79, 77, 76, 74] * 2
        assert set(part.notes.bar[~part.notes.printed]) == {1, 2, 5, 6}

    def test_slashes_are_no_notes_and_leave_their_bars_open(self, part):
        assert set(part.columns.bar[part.columns.unwritten]) == {8, 9}
        assert not np.isin(part.notes.bar, [8, 9]).any()

    def test_small_notes_over_a_rest_are_cues(self, part):
        assert part.notes.bar[part.notes.cue].tolist() == [12] * 4 + [13] * 4

    def test_an_ending_tells_how_often_its_repeat_is_played(self, part):
        assert [(edge.after, edge.to, edge.times) for edge in part.form.of_kind("repeat")] == [(17, 15, 2)]

    def test_a_cadenza_over_two_lines_is_one_bar_at_its_own_length(self, part):
        assert part.bars.label[19] == part.bars.label[20] != part.bars.label[21]
        assert part.bars.beats[19:22].tolist() == [7, 5, 4]


@needs_program("lilypond")
def test_tablature_alone_gives_its_frets_bars_and_repeat(pdf):
    score = Score(pdf, pages=[2])
    assert [len(system.bars) for system in score.systems] == [4, 4]
    assert score.systems[0].closes_repeat == (4,)
    assert [note.pitch for note in score.notes if note.system == 2] == [
        57,
        59,
        60,
        62,
        64,
        65,
        67,
        69,
        71,
        72,
    ]


@needs_program("lilypond")
@pytest.mark.xfail(reason="a bold 3 is read as 8, and a fret under a double stem that points up is missed")
def test_tablature_with_chords_and_stems_both_ways_is_read_without_fault(pdf):
    score = Score(pdf, pages=[2])
    first_line = [52, 55, 57, 59, 67, 64, 60, 74, 64, 65, 67, 81, 52]
    assert [note.pitch for note in score.notes if note.system == 1] == first_line


@needs_program("lilypond")
def test_single_staves_are_no_tablature_at_any_size(pdf):
    with open_pages(pdf) as pages:
        page = Image.fromarray(pages[0]())
    for width in range(900, 1500, 50):
        ink = to_ink(np.asarray(page.resize((width, width * 10 // 7), Image.Resampling.BOX)))
        assert tablature_alone(ink, [], 1) == []


def test_a_pdfs_ink_is_not_read_and_is_shown_in_colour(tmp_path):
    clean = Score(demo.SCORE, pages=[1])
    with pypdfium2.PdfDocument(demo.SCORE) as document:
        page = document[0]
        width, height = page.get_size()
        for bar in clean.systems[0].bars:  # strokes that look just like bar lines
            x, top, bottom = bar.centre[0] * width, (1 - bar.top) * height, (1 - bar.bottom) * height
            ink = raw.FPDFPage_CreateAnnot(page, raw.FPDF_ANNOT_INK)
            raw.FPDFAnnot_SetRect(ink, raw.FS_RECTF(x - 2, top, x + 2, bottom))
            raw.FPDFAnnot_SetBorder(ink, 0, 0, 1)
            raw.FPDFAnnot_SetColor(ink, raw.FPDFANNOT_COLORTYPE_Color, 0, 0, 160, 255)
            raw.FPDFAnnot_AddInkStroke(ink, (raw.FS_POINTF * 2)((x, top - 14), (x, bottom + 14)), 2)
            raw.FPDFPage_CloseAnnot(ink)
        document.save(tmp_path / "marked.pdf")
    marked = Score(tmp_path / "marked.pdf", pages=[1])
    assert (marked.systems, marked.notes) == (clean.systems, clean.notes)
    marked.save(tmp_path / "marked.coda")
    picture = Image.open(io.BytesIO(page_picture(Score(tmp_path / "marked.coda"), 1, sharp=False)))
    assert (np.asarray(picture) == (0, 0, 160)).all(axis=2).sum() > 500
