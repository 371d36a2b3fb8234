"""MusicXML as a score."""

import csv
import io
import pickle
import zipfile
from dataclasses import astuple, replace

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime import CodaError, Follower, Score
from coda_runtime.sheet.corrections import Correction, corrected
from coda_runtime.sheet.layout_file import layout_json
from coda_runtime.sheet.musicxml.document import read_musicxml
from coda_runtime.sheet.musicxml.notes import written_bars
from coda_runtime.sheet.pages import open_pages
from support import assert_refused, run

pytest.importorskip("verovio")
TYPES = {2: "eighth", 3: "eighth", 6: "quarter", 12: "half", 18: "half"}  # by sixths of a beat
TRIPLET = (
    "<time-modification><actual-notes>3</actual-notes><normal-notes>2</normal-notes></time-modification>"
)


def note(name, sixths, before="", after="", attributes=""):
    pitch = f"<pitch><step>{name[0]}</step><octave>{name[1]}</octave></pitch>"
    looks = f"<type>{TYPES[sixths]}</type>{'<dot/>' * (sixths == 18)}{TRIPLET * (sixths == 2)}"
    length = "" if "grace" in before else f"<duration>{sixths}</duration>"
    return f"<note {attributes}>{before}{pitch}{length}{after}{looks}</note>"


def line(side, signs):
    return f'<barline location="{side}">{signs}</barline>'


HEADER = """<attributes><divisions>6</divisions><key><fifths>0</fifths></key>
<time><beats>3</beats><beat-type>4</beat-type></time><clef><sign>G</sign><line>2</line></clef></attributes>"""
BARS = [
    HEADER + note("G4", 6, attributes='id="upbeat"'),
    line("left", '<repeat direction="forward"/>')
    + "".join(note(name, 2) for name in ("C5", "D5", "E5"))
    + note("A5", 3, "<grace/>", attributes='id="=1+1"')
    + note("G5", 12, after='<tie type="start"/>'),
    note("G5", 6, after='<tie type="stop"/>') + note("F5", 12) + note("D5", 12, "<chord/>"),
    line("left", '<ending number="1, 2" type="start"/>')
    + note("B4", 18)
    + line("right", '<ending number="1, 2" type="stop"/><repeat direction="backward"/>'),
    line("left", '<ending number="3" type="start"/>')
    + note("C5", 18, attributes='id="n3"')
    + line("right", '<ending number="3" type="discontinue"/>'),
]
PARTS = '<work><work-title>Länd&amp;ler</work-title></work><part-list><score-part id="P"/></part-list>'
DOCTYPE = '<!DOCTYPE score-partwise PUBLIC "-//Recordare//DTD MusicXML 4.0 Partwise//EN" "partwise.dtd">'
MEASURES = "".join(f'<measure number="{number}">{bar}</measure>' for number, bar in enumerate(BARS))
TUNE = f'{DOCTYPE}<score-partwise>{PARTS}<part id="P">{MEASURES}</part></score-partwise>'
PLAYED = [*[67, *([72, 74, 76, 81, 79, 74, 77, 71] * 3)][:-1], 72]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    (path := tmp_path_factory.mktemp("musicxml") / "tune.musicxml").write_text(TUNE, "utf-8")
    return path


@pytest.fixture(scope="module")
def score(path):
    return Score(path)


def test_its_notes_are_exact_and_keep_the_ids_that_are_valid(score):
    assert [(n.id, n.bar, n.pitch, n.beat, n.beats, n.tied) for n in score.notes] == [
        ("upbeat", 1, 67, 0, 1, False),
        ("n2", 2, 72, 0, 0.33333, False),
        ("n3_", 2, 74, 0.33333, 0.33333, False),
        ("n4", 2, 76, 0.66667, 0.33333, False),
        ("n5", 2, 81, 0.875, 0.125, False),
        ("n6", 2, 79, 1, 2, False),
        ("n7", 3, 79, 0, 1, True),
        ("n8", 3, 77, 1, 2, False),
        ("n9", 3, 74, 1, 2, False),
        ("n10", 4, 71, 0, 3, False),
        ("n3", 5, 72, 0, 3, False),
    ]
    assert list(score.notation.bars.label) == ["0", "1", "2", "3", "4"]


def test_its_notes_lie_where_the_page_reader_sees_them(score):
    with open_pages(score.path) as pages:
        seen = [each for each in Score([pages[0]()]).notes if each.beats > 0.2]
    written = [each for each in score.notes if each.beats > 0.2]
    assert [each.pitch for each in seen] == [each.pitch for each in written]
    np.testing.assert_allclose(*([(n.x, n.y) for n in notes] for notes in (seen, written)), atol=0.003)


def test_its_midi_plays_the_repeats_and_is_followed(path, score, tmp_path):
    run(
        "coda-layout",
        path,
        "-o",
        tmp_path / "a.mid",
        "-o",
        tmp_path / "a.notes.csv",
        "-o",
        tmp_path / "a.png",
    )
    assert [m.note for m in mido.MidiFile(tmp_path / "a.mid") if getattr(m, "velocity", 0)] == PLAYED
    header, *rows = csv.reader(io.StringIO((tmp_path / "a.notes.csv").read_text()))
    assert ",".join(header) == "id,page,system,bar,staff,x,y,pitch,beat,beats,tied,confidence"
    assert [(name, *map(float, rest)) for name, *rest in rows] == [astuple(each) for each in score.notes]
    bars = [each.bar for each in Follower(score).follow(tmp_path / "a.mid")]
    assert [bar for bar, before in zip(bars, [0, *bars], strict=False) if bar != before] == [
        1,
        *[2, 3, 4] * 2,
        2,
        3,
        5,
    ]


def packed(text):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "META-INF/container.xml",
            '<container><rootfiles><rootfile full-path="a.xml"/></rootfiles></container>',
        )
        archive.writestr("a.xml", text)
    return file.getvalue()


TIMEWISE = "".join(f'<measure number="{n}"><part id="P">{bar}</part></measure>' for n, bar in enumerate(BARS))
SAVED = {
    "compressed": packed(TUNE),
    "UTF-16": f'<?xml version="1.0" encoding="UTF-16"?>\r\n{TUNE}'.encode("utf-16"),
    "Latin-1": f'<?xml version="1.0" encoding="ISO-8859-1"?>{TUNE}'.encode("latin-1"),
    "timewise": f"<score-timewise>{PARTS}{TIMEWISE}</score-timewise>".encode("utf-8-sig"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved_it_is_the_same(score, content):
    assert Score(content).notes == score.notes


def test_it_is_saved_pickled_and_corrected(score, tmp_path):
    score.save(tmp_path / "tune.coda")
    assert Score(tmp_path / "tune.coda").notes == pickle.loads(pickle.dumps(score)).notes == score.notes
    split = corrected(score.systems, Correction("split", 3, (score.notes[6].x + score.notes[7].x) / 2))
    (tmp_path / "split.json").write_text(layout_json(split))
    notes = Score(tmp_path / "tune.coda", layout=tmp_path / "split.json").notes
    assert notes[6:9] == (score.notes[6], *(replace(each, bar=4, beat=0) for each in score.notes[7:9]))


REFUSED = {
    "an outside entity": (
        '<!DOCTYPE a [<!ENTITY own SYSTEM "secret.txt">]><score-partwise>&own;',
        "declares the entity",
    ),
    "nesting": ("<score-partwise>" + "<a>" * 40, "nests more than 32"),
    "elements": ("<score-partwise>" + "<a/>" * 2_000_001, "more than 2,000,000 elements"),
    "bars": (TUNE.replace(MEASURES, "<measure/>" * 10_001), "more than 10,000 bars"),
    "cut off": (TUNE[:-40], "is not valid MusicXML"),
    "a length": (TUNE.replace("<duration>18<", "<duration>1e30<"), "a note that cannot be read"),
}


@pytest.mark.parametrize(("text", "cause"), REFUSED.values(), ids=REFUSED)
def test_what_is_past_a_limit_or_damaged_is_refused(tmp_path, text, cause):
    (tmp_path / "bad.xml").write_text(text, "utf-8")
    assert_refused("coda-layout", tmp_path / "bad.xml", naming=tmp_path / "bad.xml", cause=cause)


def test_an_archive_that_would_unpack_to_too_much_is_refused():
    with pytest.raises(CodaError, match="would unpack to be larger than 64 MB"):
        Score(packed(TUNE + " " * 2**26))


@given(st.integers(0, len(TUNE) - 1), st.text("0123456789-.e<>/ an", max_size=4))
def test_any_slip_in_the_file_is_read_or_refused(tmp_path_factory, at, slip):
    at = max(TUNE.rfind(">", 0, at), 0) + 1
    (path := tmp_path_factory.getbasetemp() / "slip.xml").write_text(TUNE[:at] + slip + TUNE[at:], "utf-8")
    try:
        bars = written_bars(read_musicxml(path), path)
    except CodaError:
        return
    assert all(each.beats >= 0 and each.beat + each.beats <= bar.beats for bar in bars for each in bar.notes)


def test_a_real_recording_is_followed_from_its_musicxml(real):
    stem = real / "musicxml-recordings" / "mozart_k265_var1"
    track = list(Follower(stem.with_suffix(".musicxml")).follow(stem.with_suffix(".mp3")))
    beats = np.loadtxt(f"{stem}_annotations.txt")[:, 0]
    assert (
        np.mean([track[int(20 * time) + 2].bar == number // 2 + 1 for number, time in enumerate(beats)])
        > 0.95
    )
