import json

import numpy as np
import pytest
import torch

from coda_runtime.models.lite.strips import StripFormat, shrink
from coda_training import SHIPPED_CHECKPOINT
from coda_training.checkpoint import load_checkpoint
from coda_training.data.corpus import load_piece
from coda_training.data.lite.staff_examples import staff_examples
from support import DEMO_DATA, ROOT, needs_program, run

BAR = """<measure number="1">
<attributes><divisions>1</divisions><key><fifths>1</fifths></key><time><beats>4</beats><beat-type>4</beat-type>
</time><clef><sign>G</sign><line>2</line></clef></attributes>
<note><pitch><step>F</step><alter>1</alter><octave>4</octave></pitch><duration>1</duration>
<type>quarter</type></note>
<note><pitch><step>B</step><alter>-1</alter><octave>4</octave></pitch><duration>1</duration>
<type>quarter</type><accidental>flat</accidental></note>
<note><pitch><step>E</step><octave>5</octave></pitch><duration>1</duration><tie type="start"/>
<type>quarter</type><notations><tied type="start"/></notations></note>
<note><pitch><step>E</step><octave>5</octave></pitch><duration>1</duration><tie type="stop"/>
<type>quarter</type><notations><tied type="stop"/></notations></note></measure>"""
PARTS = '<part-list><score-part id="P"><part-name/></score-part></part-list>'


def engrave(*arguments, **options):
    return run("python", "-m", "coda_tools.engraving", *arguments, **options)


ENGRAVERS = ["verovio", pytest.param("musescore", marks=needs_program("mscore3"))]


def ink_under_heads(staff):
    ys, xs = (np.round(6 * staff.heads[axis] + 2.5).astype(int) for axis in ("row", "column"))
    return staff.strip()[ys, xs]


@pytest.mark.parametrize("engraver", ENGRAVERS)
def test_musicxml_gets_its_pitches_and_its_heads_where_the_ink_is(engraver, tmp_path):
    (tmp_path / "tune.musicxml").write_text(
        f'<score-partwise>{PARTS}<part id="P">{BAR}</part></score-partwise>'
    )
    (tmp_path / "broken.musicxml").write_text("<score")
    result = engrave(
        "broken.musicxml", "tune.musicxml", "--engraver", engraver, "-o", "out", cwd=tmp_path, check=False
    )
    cause = "is not valid MusicXML (unclosed token: line 1, column 0): export it again"
    assert (result.returncode, result.stderr) == (1, f"error: broken.musicxml: {cause}\n")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["tune"]

    piece = load_piece(tmp_path / "out" / "tune")
    assert piece.struck_notes()[["pitch", "beat", "beats"]].tolist() == [(66, 0, 1), (70, 1, 1), (76, 2, 2)]
    (staff,) = staff_examples(piece, StripFormat())
    assert ink_under_heads(staff).min() > 200


@pytest.mark.parametrize("engraver", ENGRAVERS)
def test_generated_music_is_printed_as_its_truth_says(engraver, tmp_path):
    """The shipped page encoder is the witness, since it goes by the clefs and signs that are on the page."""
    engrave("--generate", "1", "--engraver", engraver, "--seed", "7", "-o", tmp_path)
    piece, page_encoder = (
        load_piece(next(tmp_path.iterdir())),
        load_checkpoint(SHIPPED_CHECKPOINT).page_encoder,
    )
    agreed = []
    for staff in staff_examples(piece, StripFormat()):
        encoding = page_encoder(torch.from_numpy(shrink(staff.strip()))[None, None])
        alteration, clef = (
            logits[0].argmax(dim=0).numpy() for logits in (encoding.alteration, encoding.clef)
        )
        heads, column = staff.heads, staff.heads["column"].round().astype(int)
        agreed += [
            *(alteration[heads["row"], column] == heads["alteration"]) & (clef[column] == heads["clef"])
        ]
    assert len(agreed) > 0.95 * len(piece.heads) > 200
    assert np.mean(agreed) > 0.9


@needs_program("lilypond")
def test_the_demos_source_engraves_to_its_stored_truth(tmp_path):
    engrave(ROOT / "tools" / "coda_tools" / "demo" / "waltz.ly", "-o", tmp_path)
    fresh, stored = (
        json.loads((folder / "truth.json").read_text()) for folder in (tmp_path / "waltz", DEMO_DATA)
    )
    shared = len(stored["note_fields"])  # later fields come after those
    np.testing.assert_allclose(np.array(fresh["notes"])[:, :shared], stored["notes"], atol=2)
    assert [bar["closes_repeat"] for bar in fresh["bars"]].index(True) == 7


@needs_program("lilypond")
def test_an_engraved_piece_is_set_again_in_another_key_with_its_rhythm(tiny_corpus, tmp_path):
    engrave(tiny_corpus / "train" / "waltz", "-o", tmp_path, "--jobs", 1)
    before, after = (
        np.sort(load_piece(folder).struck_notes(), order=["beat", "pitch"])
        for folder in (tiny_corpus / "train" / "waltz", *tmp_path.iterdir())
    )
    (shift,) = set(after["pitch"] - before["pitch"])
    assert 0 < abs(shift) <= 6
    np.testing.assert_allclose(after["beat"], before["beat"], atol=1e-3)
