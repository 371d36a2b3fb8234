import numpy as np
import pytest
import torch

from coda_runtime import CodaError
from coda_runtime.audio.spectrum import FrontEnd
from coda_runtime.score.lite.strips import StripFormat
from coda_training.data.corpus import load_piece
from coda_training.data.fluidsynth import SOUNDFONTS, TEST_PIANO, training_soundfont
from coda_training.data.lite.clip_batches import clip_batch
from coda_training.data.lite.staff_batches import staff_batch
from coda_training.data.lite.staff_examples import staff_examples
from coda_training.data.pianos import modelled_piano, sampled_piano
from coda_training.models.lite.notation import BASS, CLEFS, TREBLE, written_pitches
from support import RATE, needs_soundfont

FORM = StripFormat()


@pytest.fixture(scope="module")
def piece(tiny_corpus):
    return load_piece(tiny_corpus / "train" / "waltz")


@pytest.fixture(scope="module")
def staves(piece):
    return list(staff_examples(piece, FORM))


def test_a_tied_head_lengthens_its_note_and_is_not_struck(piece):
    struck = piece.struck_notes()
    assert len(struck) == len(piece.heads) - 1
    assert struck[(struck["bar"] == 11) & (struck["pitch"] == 76)]["beats"].tolist() == [4]


def test_labels_spell_every_head_in_its_own_staffs_clef(piece, staves):
    heads = np.concatenate([staff.heads for staff in staves])
    spelled = written_pitches(FORM.rows)[heads["clef"], heads["alteration"], heads["row"]]
    assert sorted(spelled) == sorted(piece.heads["pitch"])
    assert [{CLEFS[clef] for clef in staff.heads["clef"]} for staff in staves] == [{TREBLE}, {BASS}] * 6


def test_labels_move_with_the_worn_image(staves):
    batch = staff_batch(staves, FORM, np.random.default_rng(0))
    cells = torch.nn.functional.avg_pool2d(batch.strips, FORM.cell)[:, 0]
    staff, row, column = batch.place
    assert cells[staff, row, column].mean() > 0.7
    assert cells[staff, row, column - 3].mean() < 0.4


def test_a_key_labelled_as_struck_grows_louder_in_that_frame(piece):
    rng = np.random.default_rng(0)
    batch = clip_batch([piece.struck_notes()] * 8, [modelled_piano(RATE, rng)], FrontEnd(), rng)
    clip, frame, key = batch.struck_keys[:, 3:-2].nonzero().T
    before, at, after = (batch.spectra[clip, frame + 3 + shift, 0, key].mean() for shift in (-2, 0, 2))
    assert at > before + 0.15
    assert after < at + 0.05
    assert (batch.note.diff(dim=1) > 0).tolist() == (batch.strike[:, 1:] > 0).tolist()


def test_the_test_piano_is_never_trained_with():
    with pytest.raises(CodaError, match="test piano"):
        training_soundfont(TEST_PIANO.name)


@needs_soundfont("FluidR3_GM.sf2")
def test_a_sampled_piano_plays_the_right_pitch_at_the_right_time():
    wave = sampled_piano(SOUNDFONTS / "FluidR3_GM.sf2", RATE).play(np.array([[0.5, 1, 69, 80]]), RATE, 0.1)
    assert np.argmax(abs(wave) > 0.1 * abs(wave).max()) / RATE == pytest.approx(0.505, abs=0.01)
    assert abs(np.fft.rfft(wave)).argmax() == pytest.approx(440, abs=3)
