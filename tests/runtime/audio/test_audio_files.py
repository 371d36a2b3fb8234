"""Audio files as recorders, phones and interrupted copies leave them."""

import struct

import av
import numpy as np
import pytest
import soundfile
import soxr

from coda_runtime import CodaError, demo
from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framer
from coda_runtime.errors import CodaWarning
from coda_runtime.frames import Framing
from support import HOP, RATE, bar_accuracy, run

pytestmark = pytest.mark.filterwarnings("error::coda_runtime.errors.CodaWarning")

SECONDS = 5
ID3_TAG = b"ID3\3\0\0\0\0\1\0" + bytes(128)


def sound(form, subtype=None, rate=48000, **options):
    return lambda path, wave: soundfile.write(
        path, soxr.resample(wave, RATE, rate), rate, subtype, format=form, **options
    )


def phone(form, codec, video=False, **options):
    def write(path, wave):
        with av.open(path, "w", format=form, options=options) as container:
            if video:
                pictures = container.add_stream("mpeg4", rate=1, width=16, height=16)
            stream = container.add_stream(codec, rate=48000, layout="mono")
            frame = av.AudioFrame.from_ndarray(soxr.resample(wave, RATE, 48000)[None], "fltp", "mono")
            frame.sample_rate, frame.pts = 48000, 0
            container.mux([*stream.encode(frame), *stream.encode(None)])
            if video:
                container.mux([*pictures.encode(av.VideoFrame(16, 16)), *pictures.encode(None)])

    return write


KNOWING_THEIR_END = {
    "WAV": sound("WAV"),
    "RF64": sound("RF64"),
    "AIFF": sound("AIFF"),
    "FLAC": sound("FLAC", "PCM_24"),
    "OGG": sound("OGG"),
    "Opus": sound("OGG", "OPUS"),
    "MP3": sound("MP3"),
    "M4A, index first": phone("ipod", "aac", movflags="faststart"),
    "WebM": phone("webm", "libopus"),
}
FORMATS = KNOWING_THEIR_END | {
    "WAV, 8 bits at 8 kHz": sound("WAV", "PCM_U8", 8000),
    "WAV, 32 bits at 192 kHz": sound("WAV", "PCM_32", 192000),
    "WAV, extensible float": sound("WAVEX", "FLOAT"),
    "WAV, big-endian": sound("WAV", endian="BIG"),
    "MP3 of no stated length": phone("mp3", "libmp3lame", write_xing="0"),
    "M4A": phone("ipod", "aac"),
    "MP4 with video": phone("mp4", "aac", video=True),
    "WebM from a browser": phone("webm", "libopus", live="1"),
}


@pytest.fixture(scope="module")
def wave(demo_wave):
    return demo_wave[: SECONDS * RATE]


@pytest.fixture
def take(tmp_path):
    """The name says nothing true about the content."""
    return tmp_path / "TAKE é.WAV"


def frames_in(path):
    framer = Framer(Framing())
    with open_recording(path) as recording:
        frames = [frame for block in recording.blocks for frame in framer.push(block, recording.rate)]
    return np.array(frames + framer.flush())


def assert_sounds_like(frames, wave):
    """By loudness from frame to frame, which neither a codec nor its short delay changes much."""
    expected = np.array(Framer(Framing()).push(wave, RATE))
    assert abs(len(frames) - len(expected)) <= 2
    count = min(len(frames), len(expected))
    assert np.corrcoef(frames[:count].std(axis=1), expected[:count].std(axis=1))[0, 1] > 0.85


def patch(path, mark, skip, new):
    data = path.read_bytes()
    start = data.index(mark) + len(mark) + skip
    path.write_bytes(data[:start] + new + data[start + len(new) :])


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
def test_common_formats_are_read_whatever_their_name(wave, take, write):
    write(take, wave)
    assert_sounds_like(frames_in(take), wave)


@pytest.mark.parametrize("write", KNOWING_THEIR_END.values(), ids=KNOWING_THEIR_END)
def test_a_cut_off_file_is_read_as_far_as_it_goes_with_a_warning(wave, take, write):
    write(take, wave)
    whole = frames_in(take)
    take.write_bytes(take.read_bytes()[: take.stat().st_size * 3 // 4])
    with pytest.warns(CodaWarning, match=r"TAKE é\.WAV: is cut off after [234]\.\d s"):
        frames = frames_in(take)
    assert 2 * RATE / HOP < len(frames) < len(whole)
    np.testing.assert_allclose(frames[:-3], whole[: len(frames) - 3], atol=1e-4)


def test_a_command_shows_the_warning_as_one_line_and_still_writes_the_track(wave, take):
    sound("FLAC")(take, wave)
    take.write_bytes(take.read_bytes()[:-40_000])
    result = run(
        "coda-run", demo.SCORE, take, "--pages", "1", environment={"PYTHONWARNINGS": "error::UserWarning"}
    )
    assert result.stderr.count("cut off") == 1
    assert f"warning: {take}: is cut off after" in result.stderr
    assert "CodaWarning" not in result.stderr
    assert len(result.stdout.splitlines()) > 40


@pytest.mark.parametrize(
    ("form", "mark", "skip", "length"),
    [
        *(("WAV", b"data", 0, struct.pack("<I", n)) for n in (0, 4000, 0x7FFFF000, 0xFFFFFFFF)),
        ("RF64", b"ds64", 4, bytes(24)),
        ("FLAC", b"fLaC", 18, bytes(4)),
    ],
    ids=["zero", "stale", "near 2 GiB", "4 GiB", "RF64", "FLAC"],
)
def test_a_header_that_was_never_filled_in_does_no_harm(wave, take, form, mark, skip, length):
    sound(form)(take, wave)
    whole = frames_in(take)
    patch(take, mark, skip, length)
    np.testing.assert_array_equal(frames_in(take), whole)


@pytest.mark.parametrize(
    ("form", "before", "after"),
    [
        ("WAV", ID3_TAG, b""),
        ("WAV", b"", b"id3 " + struct.pack("<I", 50_000) + bytes(range(250)) * 200),
        ("FLAC", ID3_TAG, b""),
        ("MP3", ID3_TAG, b"TAG" + "Gymnopédie".encode("latin-1").ljust(125, b"\0")),
    ],
    ids=["before a WAV", "a picture after a WAV", "before a FLAC", "in a legacy code page"],
)
def test_tags_are_not_heard(wave, take, form, before, after):
    sound(form)(take, wave)
    plain = frames_in(take)
    take.write_bytes(before + take.read_bytes() + after)
    np.testing.assert_array_equal(frames_in(take), plain)


def test_damage_midway_does_not_shift_later_times(wave, take):
    sound("FLAC")(take, wave)
    whole = frames_in(take)
    patch(take, b"fLaC", take.stat().st_size // 2, bytes(200))
    with pytest.warns(CodaWarning, match="has gaps or damage"):
        frames = frames_in(take)
    assert len(frames) == len(whole)
    np.testing.assert_allclose(frames[-10:], whole[-10:], atol=1e-3)


def test_joined_files_may_differ_in_rate_and_channels(demo_follower, demo_wave, take, tmp_path):
    sound("MP3")(take, demo_wave[: 4 * RATE])
    sound("MP3", rate=32000)(tmp_path / "rest", np.column_stack([demo_wave[4 * RATE : 10 * RATE]] * 2))
    take.write_bytes(take.read_bytes() + (tmp_path / "rest").read_bytes())
    track = list(demo_follower.follow(take))
    assert track[-1].time == pytest.approx(10, abs=0.2)
    assert bar_accuracy(track) > 0.85


def write_unfinished_m4a(path):
    phone("ipod", "aac")(path, np.zeros(RATE, np.float32))
    path.write_bytes(path.read_bytes().partition(b"moov")[0])


REFUSED = {
    "has no index": write_unfinished_m4a,
    "is MIDI": lambda path: path.write_bytes(b"MThd\0\0\0\6\0\1\0\1\1\xe0"),
    "1000 Hz, outside": lambda path: soundfile.write(path, np.zeros(9999), 1000),
    "65 channels, and the limit is 64": lambda path: soundfile.write(path, np.zeros((99, 65)), RATE),
    "cannot be read as audio": lambda path: path.write_bytes(b"RIFF\0\0\0\0WAVE" + bytes(99)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_followed_is_refused_on_opening(take, cause):
    REFUSED[cause](take)
    with pytest.raises(CodaError, match=rf"TAKE é\.WAV: .*{cause}"), open_recording(take):
        pass


def test_a_playlist_does_not_open_other_files(wave, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("other.wav", wave, RATE)
    (tmp_path / "take.mp3").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(CodaError, match="cannot be read as audio"):
        frames_in(tmp_path / "take.mp3")
