import numpy as np
import pytest
import soundfile
import torch

from coda_runtime import CodaError
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.maps import HEAD
from coda_runtime.models.lite.spelling import BASS, CLEFS, TREBLE, written_pitches
from coda_runtime.models.lite.strips import StripFormat
from coda_training.augmentation.audience import talk
from coda_training.augmentation.orchestration import PIANIST, orchestrate
from coda_training.augmentation.phrasing import Player
from coda_training.augmentation.playing import perform, with_stop
from coda_training.augmentation.recording import record
from coda_training.augmentation.voices import Singer
from coda_training.data.corpus import load_piece
from coda_training.data.fluidsynth import SOUNDFONTS, TEST_PIANO, training_soundfont
from coda_training.data.instruments import modelled_instrument
from coda_training.data.lite.clip_batches import Ensemble, clip_batch
from coda_training.data.lite.staff_batches import staff_batch
from coda_training.data.lite.staff_examples import staff_examples
from coda_training.data.pianos import modelled_piano, sampled_piano
from coda_training.data.recorded_pianos import recorded_piano
from coda_training.data.speech import analysed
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
    staff, row, column = batch.place[:, batch.kind == HEAD]
    assert cells[staff, row, column].mean() > 0.7
    assert cells[staff, row, column - 3].mean() < 0.4


def test_a_key_labelled_as_struck_grows_louder_in_that_frame(piece):
    rng = np.random.default_rng(0)
    batch = clip_batch([piece.struck_notes()] * 8, Ensemble([modelled_piano(RATE, rng)]), FrontEnd(), rng)
    clip, frame, key = batch.pitch_onsets[:, 3:-2].nonzero().T
    before, at, after = (batch.spectra[clip, frame + 3 + shift, 0, key].mean() for shift in (-2, 0, 2))
    assert at > before + 0.15
    assert after < at + 0.05
    moves_on = (batch.event.diff(dim=2) > 0) & (batch.event[..., :-1] >= 0)
    assert batch.onset[..., 1:][moves_on].all()
    assert batch.onset.sum() < 1.5 * moves_on.sum()  # the rest are ornaments
    assert 0 < batch.onset[1].sum() < batch.onset[0].sum()  # a part has fewer than the whole


@pytest.fixture(scope="module")
def speech():
    return analysed(talk(8 * RATE, RATE, np.random.default_rng(0)).astype(np.float32), RATE)


def test_talk_is_labelled_only_where_nothing_is_struck_and_each_attack_is_timed(piece, speech):
    rng = np.random.default_rng(0)
    ensemble = Ensemble([modelled_piano(RATE, rng)], speech=speech)
    batch = clip_batch([piece.struck_notes()] * 24, ensemble, FrontEnd(), rng)
    assert 0.02 < batch.talk.mean() < 0.3
    assert not (batch.talk * batch.onset[0]).any()
    assert abs(batch.pitch_delays[batch.pitch_onsets > 0] - 0.64).max() < 0.52


def test_words_are_sung_at_the_written_pitches(speech):
    notes = np.array([[0.2, 1.2, 57, 80], [1.2, 2.2, 64, 80]])
    wave = Singer(speech).play(notes, 3 * RATE, np.random.default_rng(0))
    for start, _, pitch, _ in notes:
        part = wave[int((start + 0.3) * RATE) :][: RATE // 2]
        period = 60 + np.argmax([part[lag:] @ part[:-lag] for lag in range(60, 120)])
        assert 69 + 12 * np.log2(RATE / period / 440) == pytest.approx(pitch, abs=1)  # a singer drifts
    assert wave[int(2.4 * RATE) :].std() < 0.01 * wave.std()


def test_a_slurred_line_sounds_its_pitches_in_turn_and_with_no_gap():
    rng = np.random.default_rng(3)
    player = Player(modelled_instrument(RATE, rng), 1, 0, 0.05, 0.02, 0.1, 0.02, 0)
    pitches = player.instrument.pitches[0] + np.array([14, 16, 21])
    wave = player.play(np.column_stack([[0, 1, 2], [1, 2, 3], pitches, [80] * 3]), 3 * RATE, rng)
    for second, pitch in zip(wave.reshape(3, -1), pitches, strict=True):
        harmonic = abs(np.fft.rfft(second)).argmax() / (440 * 2 ** ((pitch - 69) / 12))
        assert harmonic == pytest.approx(round(harmonic), rel=0.015)
    assert wave[RATE - 200 : RATE + 200].std() > 0.3 * wave.std()


def test_every_scoring_gives_each_note_to_one_player(piece):
    rng, written = np.random.default_rng(0), piece.struck_notes()[:80]
    instruments = [modelled_instrument(RATE, rng)]
    scorings = [orchestrate(written, instruments, rng) for _ in range(30)]
    sizes = {len(each.players) for each in scorings}
    assert min(sizes) == 1 < max(sizes)
    for kept, player_of, players in scorings:
        assert len(kept) == len(player_of)
        assert {*player_of} - {PIANIST} == {*range(len(players))}


def test_ornaments_add_notes_beside_the_written_ones_and_move_no_onset(piece):
    written, rng = piece.struck_notes(), np.random.default_rng(0)
    performances = [perform(written, rng) for _ in range(20)]
    assert sum(len(each.added_times) for each in performances) > 20
    for notes, onset_times, added_times, _ in performances:
        assert len(onset_times) == len(set(written["beat"]))
        assert np.isin(added_times, notes[:, 0]).all()
        assert (notes[:, 1] > notes[:, 0]).all()


def test_nothing_sounds_in_a_stop_and_all_after_it_comes_so_much_later(piece):
    rng = np.random.default_rng(0)
    for played in (perform(piece.struck_notes(), rng) for _ in range(10)):
        stopped, due = with_stop(played, 12, 1.5), played.onset_times[12]
        assert stopped.onset_times - played.onset_times == pytest.approx(1.5 * (played.onset_times >= due))
        assert ((stopped.notes[:, 1] <= due) | (stopped.notes[:, 0] >= due + 1.5)).all()
        assert np.isin(stopped.added_times, stopped.notes[:, 0]).all()


def test_no_room_or_codec_moves_a_note_in_time():
    time = np.arange(RATE, dtype=np.float32) / RATE
    wave = np.sin(2 * np.pi * 880 * time) * (time > 0.5)
    rng, attacks = np.random.default_rng(0), []
    for _ in range(40):
        tone = abs(
            np.convolve(record(wave, RATE, rng) * np.exp(2j * np.pi * 880 * time), np.ones(200), "same")
        )
        attacks.append(np.diff(tone[::50]).clip(min=0)[200:240].argmax() * 50 / RATE + 10_000 / RATE)
    assert np.percentile(attacks, [20, 80]) == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_folder_of_notes_becomes_a_piano_with_every_key_in_tune(tmp_path):
    time = np.arange(48_000) / 48_000
    for name, hertz in (("A4v1.wav", 440), ("F#5v1.flac", 739.99), ("._A4v1.wav", 1)):
        soundfile.write(tmp_path / name, 0.5 * np.sin(2 * np.pi * hertz * time) * (time > 0.2), 48_000)
    piano = recorded_piano(tmp_path, RATE)
    for pitch, hertz in ((57, 220), (81, 880)):
        wave = piano.play(np.array([[0.25, 1, pitch, 80]]), RATE, 0.1)
        assert abs(np.fft.rfft(wave)).argmax() == hertz
        assert np.argmax(abs(wave) > 0.1 * abs(wave).max()) / RATE == pytest.approx(0.255, abs=0.005)


@pytest.mark.parametrize("name", [TEST_PIANO.name, "sf_GMbank.sf2"])
def test_the_test_piano_is_never_trained_with(name):
    with pytest.raises(CodaError, match="test piano"):
        training_soundfont(name)


@needs_soundfont("FluidR3_GM.sf2")
def test_a_sampled_piano_plays_the_right_pitch_at_the_right_time():
    wave = sampled_piano(SOUNDFONTS / "FluidR3_GM.sf2", RATE).play(np.array([[0.5, 1, 69, 80]]), RATE, 0.1)
    assert np.argmax(abs(wave) > 0.1 * abs(wave).max()) / RATE == pytest.approx(0.505, abs=0.01)
    assert abs(np.fft.rfft(wave)).argmax() == pytest.approx(440, abs=3)
