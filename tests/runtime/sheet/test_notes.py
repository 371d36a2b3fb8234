"""Notes that take more than their heads to read."""

import numpy as np
import pytest

from coda_runtime import Score
from coda_tools.engraving.with_lilypond import engrave_with_lilypond
from support import needs_program

pytestmark = needs_program("lilypond")
ETUDE = r"""\version "2.24.0" \header { tagline = ##f } \paper { indent = 0 }
\paper { system-system-spacing.padding = 6 }
\relative c'' { \time 3/4 \omit TupletNumber \omit TupletBracket
  \tuplet 3/2 { c8 d e } f4 g | e4 \tuplet 3/2 { f8 e d c b a } |
  g8 a b c d e | \tuplet 3/2 { f8 e d } c2 \break
  \ottava 1 \stemUp e''4( g-> f | e d c) | d e f \ottava 0 \stemNeutral | g,, e c \break
  \override TextSpanner.bound-details.left.text = "poco rit."
  \stemUp e'4(\startTextSpan g-> f | e d c) | d e f\stopTextSpan \stemNeutral | g, e c \bar "|." }"""


@pytest.fixture(scope="module")
def etude(tmp_path_factory):
    folder = tmp_path_factory.mktemp("etude")
    (folder / "etude.ly").write_text(ETUDE)
    truth = engrave_with_lilypond(folder / "etude.ly", folder / "etude.pdf")
    return Score(folder / "etude.pdf"), sorted(truth.notes)


def test_a_far_octave_sign_moves_its_notes_and_other_dashes_do_not(etude):
    score, notes = etude
    assert [note.pitch for note in score.notes] == [note[3] for note in notes]


def test_triplets_without_a_numeral_share_their_beat(etude):
    score, notes = etude
    read = [(3 * (note.bar - 1) + note.beat, note.beats) for note in score.notes]
    np.testing.assert_allclose(read, [note[4:6] for note in notes], atol=1e-4)
