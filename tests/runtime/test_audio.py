import av
import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime import CodaError
from coda_runtime.audio.framing import Framer
from coda_runtime.audio.spectrum import FrontEnd, Spectrum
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


@pytest.mark.parametrize("name", ["take.flac", "take.aiff", "take.mp3", "take.m4a", "take.webm"])
def test_common_formats_are_followed_whatever_their_name(demo_follower, demo_wave, tmp_path, name):
    path, wave = tmp_path / name, soxr.resample(demo_wave[: 8 * RATE], RATE, 48000)
    if codec := {".m4a": "aac", ".webm": "libopus"}.get(path.suffix):
        with av.open(path, "w") as container:
            stream = container.add_stream(codec, rate=48000, layout="mono")
            frame = av.AudioFrame.from_ndarray(wave[None], format="fltp", layout="mono")
            frame.sample_rate = 48000
            container.mux([*stream.encode(frame), *stream.encode(None)])
    else:
        soundfile.write(path, wave, 48000)
    assert bar_accuracy(list(demo_follower.follow(path.rename(tmp_path / "TAKE é.WAV")))) > 0.9


def test_tags_in_a_legacy_code_page_do_no_harm(demo_follower, demo_wave, tmp_path):
    path = tmp_path / "take.mp3"
    soundfile.write(path, demo_wave[: 5 * RATE], RATE)
    path.write_bytes(path.read_bytes() + b"TAG" + "Gymnopédie".encode("latin-1").ljust(125, b"\0"))
    assert bar_accuracy(list(demo_follower.follow(path))) > 0.9


def test_a_playlist_does_not_open_other_files(demo_follower, demo_wave, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("other.wav", demo_wave[:RATE], RATE)
    (tmp_path / "take.mp3").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(CodaError, match="cannot be read as audio"):
        list(demo_follower.follow("take.mp3"))
