import json

import cv2
import numpy as np
import pytest

from coda_runtime.sheet.analysis import analyse_pages
from coda_runtime.sheet.finder import find_systems, shared_mapper
from coda_runtime.sheet.finder.staves import find_staves
from coda_runtime.sheet.ink import to_ink
from coda_tools.engraving.with_lilypond import engrave_with_lilypond
from coda_training.data.corpus import load_piece
from support import needs_program, outside_data, run


def bar_counts(grey):
    maps = shared_mapper()(ink := to_ink(grey))
    return [len(system.bars) for system in find_systems(ink, maps, find_staves(ink, maps)[0], page=1)]


def scanned(page, degrees, bend, scale):
    """Turned, bent, grey, unevenly lit and noisy."""
    height, width = page.shape
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 0.92)
    page = cv2.warpAffine(page, turn, (width, height), borderValue=255)
    xs, ys = np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32))
    page = cv2.remap(page, xs, ys + bend * (xs / width) ** 3, cv2.INTER_LINEAR, borderValue=255)
    lit = (70 + 0.6 * page) * (1 - 0.35 * xs / width)
    lit = cv2.resize(lit, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return (lit + np.random.default_rng(0).normal(0, 5, lit.shape)).clip(0, 255).astype(np.uint8)


def test_the_demo_layout_matches_its_engraving(tiny_corpus):
    piece = load_piece(tiny_corpus / "train" / "waltz")
    found = [system for page in analyse_pages(piece.score) for system in page.systems]
    for system, true in zip(found, piece.systems, strict=True):
        assert system.page == true.page
        np.testing.assert_allclose(system.bars, true.bars, atol=0.004)
        np.testing.assert_allclose(
            [s.height for s in system.staves], [s.height for s in true.staves], rtol=0.02
        )
    assert [system.closes_repeat for system in found] == [(), (4,), (), (), (), ()]
    assert not any(system.opens_repeat for system in found)


@pytest.mark.parametrize(
    ("degrees", "bend", "scale"), [(0, 0, 0.45), (1.5, 0, 0.7), (-4, 0, 0.7), (0.5, 25, 0.7)]
)
def test_a_poor_scan_has_the_same_bars(demo_pages, degrees, bend, scale):
    assert bar_counts(scanned(demo_pages[0], degrees, bend, scale)) == [4, 4, 4]


def text_page():
    page = np.full((1600, 1100), 255, np.uint8)
    cv2.rectangle(page, (40, 40), (1060, 1560), 0, 6)
    for y in range(120, 1500, 24):
        cv2.putText(page, "These pieces are to be played slowly, and then faster. " * 2, (70, y), 0, 0.55, 0)
    return page


def ruled_page():
    page = np.full((1600, 1100), 255, np.uint8)
    page[100:1500:30, 80:1000] = 0
    return page


@pytest.mark.parametrize(
    "page",
    [
        text_page(),
        ruled_page(),
        np.full((900, 700), 255, np.uint8),
        np.zeros((900, 700), np.uint8),
        np.zeros((1, 1), np.uint8),
        np.random.default_rng(0).integers(256, size=(900, 700), dtype=np.uint8),
    ],
    ids=["text", "ruled", "white", "black", "one pixel", "noise"],
)
def test_pages_without_music_have_no_systems(page):
    assert bar_counts(page) == []


@pytest.mark.parametrize("name", ["brahms_op117no2_v2", "chopin_op30no2_v1"])
def test_a_publishers_scan_has_its_labelled_systems(scans, name):
    folder = scans / name
    labelled = json.loads((folder / "truth.json").read_text())["systems"]
    found = [system for page in analyse_pages(folder / "score.pdf") for system in page.systems]
    for system, true in zip(found, labelled, strict=True):
        assert system.page == true["page"] + 1
        assert true["box"][1] < system.box.centre[1] < true["box"][3]


SIGNS = r"""
\version "2.24.0"
music = {
  c'1 \repeat volta 2 { d'1 e' } \alternative { { f'1 g' } { a'1 } } \break
  \repeat volta 2 { b'1 c'' } \repeat volta 2 { d''1 } e''1 \bar "||" f''1 g'' \bar "|."
}
\new GROUP << \new Staff \music \new Staff \music >>
"""


@needs_program("lilypond")
@pytest.mark.parametrize("group", ["PianoStaff", "ChoirStaff"], ids=["joined staves", "separate staves"])
def test_repeats_endings_and_double_bar_lines_are_read(group, tmp_path):
    (tmp_path / "signs.ly").write_text(SIGNS.replace("GROUP", group))
    engrave_with_lilypond(tmp_path / "signs.ly", tmp_path / "signs.pdf")
    first, second = next(analyse_pages(tmp_path / "signs.pdf")).systems
    assert (first.opens_repeat, first.opens_ending, first.closes_repeat) == ((2,), (4, 6), (5,))
    assert (second.opens_repeat, second.closes_repeat, second.closes_section) == ((1, 3), (2, 3), (4, 6))
    assert not second.opens_ending


DIRECTIONS = r"""
\version "2.24.0"
\paper { ragged-right = ##f }
\relative c'' {
  c4 d e f | \segnoMark 1 g2 e | f4 e d c | d1 \codaMark 1 | e2 d \break
  c4 e g e | d2 g, | c1 \jump "Fine" \bar "||" e4 f g e | f2 d | e1 \jump "D.C. al Fine" \bar "|."
}
"""


@needs_program("lilypond")
def test_a_single_staff_has_its_bars_and_directions_read(tmp_path):
    (tmp_path / "tune.ly").write_text(DIRECTIONS)
    engrave_with_lilypond(tmp_path / "tune.ly", tmp_path / "tune.pdf")
    first, second = next(analyse_pages(tmp_path / "tune.pdf")).systems
    assert (len(first.bars), first.segno, first.coda) == (5, (2,), (5,))
    assert (len(second.bars), second.fine, second.da_capo) == (6, (3,), (6,))


def test_real_photos_and_prints_are_read_or_doubted(tmp_path):
    run("coda-eval", outside_data("pages"), "--layout-only", "-o", tmp_path / "report.json")
    total = json.loads((tmp_path / "report.json").read_text())["total"]
    assert total["pages_with_right_systems"] == 1
    assert total["systems_with_right_bars"] > 0.95
    assert total["pages_misread_silently"] < 0.1
