import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime.audio.framing import Framer
from coda_runtime.models.lite.front_end import FrontEnd, Spectrum
from support import HOP, RATE, WINDOW, bar_accuracy

NOISE = np.random.default_rng(0).uniform(-1, 1, (30_000, 3)).astype(np.float32)


def frames_of(blocks, rate):
    framer = Framer(FrontEnd())
    return np.array([frame for block in blocks for frame in framer.push(block, rate)] + framer.flush())


@given(
    cuts=st.lists(st.integers(0, len(NOISE)), max_size=30),
    rate=st.sampled_from([8000, RATE, 44100, 48000, 96000]),
    channels=st.integers(1, 3),
)
def test_frames_do_not_depend_on_the_blocks(cuts, rate, channels):
    samples = NOISE[:, :channels]
    np.testing.assert_array_equal(
        frames_of(np.split(samples, sorted(cuts)), rate), frames_of([samples], rate)
    )


def test_frame_f_is_the_window_from_f_hops():
    frames = frames_of([NOISE[:, 0]], RATE)
    np.testing.assert_array_equal(frames[7], NOISE[7 * HOP : 7 * HOP + WINDOW, 0])


@pytest.mark.parametrize(
    ("kind", "scale", "zero"), [(np.int16, 2**15, 0), (np.int32, 2**31, 0), (np.uint8, 128, 128)]
)
def test_pcm_integers_are_scaled(kind, scale, zero):
    pcm = np.floor(0.9 * NOISE[:, 0].astype(float) * scale + zero).astype(kind)
    np.testing.assert_allclose(frames_of([pcm], RATE), frames_of([0.9 * NOISE[:, 0]], RATE), atol=1 / 127)


def test_a_tone_peaks_in_its_own_band():
    a440 = np.sin(2 * np.pi * 440 * np.arange(WINDOW, dtype=np.float32) / RATE)
    assert Spectrum(FrontEnd())(a440[None])[0, 0].argmax() == 69 - FrontEnd().lowest_pitch


def test_spectra_are_the_same_frame_by_frame_as_for_a_whole_clip():
    frames = frames_of([NOISE[:, 0] * np.linspace(1, 0, len(NOISE))], RATE)
    spectrum = Spectrum(FrontEnd())
    stepped = np.concatenate([spectrum(frame[None]) for frame in frames])
    np.testing.assert_allclose(stepped, Spectrum(FrontEnd())(frames), atol=1e-6)


@pytest.mark.parametrize("rate", [RATE, 48000])
@given(cuts=st.lists(st.integers(0, len(NOISE)), max_size=30))
def test_a_side_that_changes_its_phase_does_not_make_frames_depend_on_the_blocks(rate, cuts):
    left = NOISE[:, 0] * np.repeat(np.float32([1e-3, 0.03, 1]), len(NOISE) // 3)
    stereo = np.column_stack([left, left * np.repeat(np.float32([1, -1, 1]), len(NOISE) // 3)])
    np.testing.assert_array_equal(frames_of(np.split(stereo, sorted(cuts)), rate), frames_of([stereo], rate))


def test_channels_out_of_phase_are_mixed_as_if_in_phase_after_the_first_frame():
    inverted = frames_of([np.column_stack([NOISE[:, 0], -NOISE[:, 0]])], RATE)
    np.testing.assert_array_equal(inverted[1:], frames_of([NOISE[:, 0]], RATE)[1:])


@pytest.mark.parametrize("right", [NOISE[:, 1], 0 * NOISE[:, 0], NOISE[:, 1] - NOISE[:, 0]])
def test_wide_stereo_and_a_dead_channel_are_simply_averaged(right):
    stereo = np.column_stack([NOISE[:, 0], right])
    np.testing.assert_array_equal(frames_of([stereo], RATE), frames_of([stereo.mean(axis=1)], RATE))


FAULTS = {
    "out of phase": lambda wave: np.column_stack([wave, -wave]) + 1e-3 * np.resize(NOISE, (len(wave), 2)),
    "quiet under a DC offset": lambda wave: 0.03 * wave + 0.2,
    "mains hum": lambda wave: wave + 0.01 * np.sin(2 * np.pi * 50 * np.arange(len(wave)) / RATE),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_faults_of_the_recorder_do_no_harm(demo_follower, demo_wave, tmp_path, fault):
    soundfile.write(tmp_path / "take.wav", soxr.resample(fault(demo_wave[: 8 * RATE]), RATE, 44100), 44100)
    assert bar_accuracy(list(demo_follower.follow(tmp_path / "take.wav"))) > 0.9
