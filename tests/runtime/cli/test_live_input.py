"""`coda-run` on stdin, a microphone and a paced file."""

import dataclasses
import signal
import struct
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr

from coda_runtime import Follower, demo
from live_support import encoded, running
from support import HOP, RATE, WINDOW, assert_refused, command, excerpt, run

pytestmark = pytest.mark.posix
RUN = (command("coda-run"), demo.SCORE)


def rows(track):
    return [",".join("" if value is None else str(value) for value in dataclasses.astuple(p)) for p in track]


def saved_rows(path):
    return path.read_text().splitlines()[1:]


def random_pieces(length, count=200):
    cuts = [0, *np.sort(np.random.default_rng(0).integers(length, size=count)), length]
    return map(slice, cuts, cuts[1:])


def without_length(wav):
    start = wav.index(b"data") + 4
    return wav[:start] + b"\0\0\0\0" + wav[start + 4 :]


STREAMS = {
    "raw": ("PCM_16", "RAW", lambda data: data, ["--rate", 48000, "--channels", 2]),
    "24 bits, with a tag after": (
        "PCM_24",
        "WAVEX",
        lambda data: data + b"LIST\0\x60\0\0" + bytes(24576),
        [],
    ),
    "floats of unknown length": ("FLOAT", "WAV", without_length, []),
}


@pytest.mark.parametrize(("subtype", "form", "change", "options"), STREAMS.values(), ids=STREAMS)
def test_a_file_stdin_and_pushed_blocks_give_the_same_positions(
    demo_follower, demo_wave, tmp_path, subtype, form, change, options
):
    wave = soxr.resample(demo_wave[: 6 * RATE], RATE, 48000)[:, None] * [1, 0.5]
    soundfile.write(tmp_path / "take.wav", wave, 48000, subtype)
    expected = list(demo_follower.follow(tmp_path / "take.wav"))

    data = change(encoded(wave, 48000, subtype, form))
    with running(*RUN, "-", *options) as coda:
        for piece in random_pieces(len(data)):
            coda.send(data[piece])
        coda.process.stdin.close()
        assert coda.wait() == 0
    assert coda.out.all[1:] == rows(expected)

    follower, samples = Follower(demo_follower.score), soundfile.read(tmp_path / "take.wav")[0]
    pushed = [p for piece in random_pieces(len(samples)) for p in follower.push(samples[piece], 48000)]
    assert pushed in (expected, expected[:-1])  # the resampler may still hold the last


def test_each_position_is_written_as_it_is_made_until_the_reader_leaves(demo_wave, tmp_path):
    line = [*RUN, "-", "--rate", str(RATE), "--record", tmp_path / "take.flac"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(line, bufsize=0, **pipes) as child:
        child.stdin.write(encoded(demo_wave[: WINDOW - HOP], RATE))
        for frame in range(5):
            child.stdin.write(encoded(demo_wave[:HOP], RATE))
            assert frame or child.stdout.readline().startswith(b"frame,")
            assert child.stdout.readline().startswith(b"%d," % frame)
        child.stdout.close()
        child.stdin.write(encoded(demo_wave[:HOP], RATE))
        assert b"rror" not in child.stderr.read()
    assert child.returncode == 0
    assert soundfile.info(tmp_path / "take.flac").frames == WINDOW + 5 * HOP


def test_a_fault_midway_gets_one_line_and_the_take_so_far_is_saved(demo_wave, tmp_path):
    (tmp_path / "in.wav").write_bytes(encoded(np.r_[demo_wave[: 4 * RATE], np.nan], RATE, "FLOAT", "WAV"))
    with (tmp_path / "in.wav").open("rb") as stdin:
        result = run("coda-run", "-", demo.SCORE, "-o", tmp_path / "a.csv", stdin=stdin, check=False)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("error: stdin: the audio holds samples that are NaN")
    assert len(saved_rows(tmp_path / "a.csv")) > 70


BAD_STREAMS = {
    "no header and no rate": (bytes(9000), "--rate"),
    "cut-off header": (b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<I", 16), "damaged or cut off"),
    "no samples": (encoded([], RATE, form="WAV"), "shorter than one frame"),
}


@pytest.mark.parametrize(("data", "cause"), BAD_STREAMS.values(), ids=BAD_STREAMS)
def test_a_bad_stream_leaves_earlier_files_alone(tmp_path, data, cause):
    earlier = [tmp_path / "take.wav", tmp_path / "track.csv"]
    for path in earlier:
        path.write_text("earlier")
    with running(*RUN, "-", "--record", earlier[0], "-o", earlier[1]) as coda:
        coda.send(data)
        coda.process.stdin.close()
        assert coda.wait() == 1
    assert coda.err.all[-1].startswith("error: stdin: ")
    assert cause in coda.err.all[-1]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * 2


def test_a_recording_never_replaces_the_audio_that_it_comes_from(tmp_path):
    soundfile.write(take := tmp_path / "take.wav", np.zeros(RATE), RATE)
    assert_refused(
        "coda-run", demo.SCORE, take, "--realtime", "--record", take, naming=take, cause="an input"
    )
    with take.open("rb") as stdin:
        result = run("coda-run", demo.SCORE, "-", "--record", take, stdin=stdin, check=False)
    assert "is an input" in result.stderr


def test_a_paced_file_gives_its_usual_positions_until_it_is_interrupted(demo_track):
    with running(*RUN, demo.AUDIO, "--realtime") as coda:
        coda.out.wait_for("^10,")
        assert coda.interrupt() == 0
    assert coda.out.all[1:] == rows(demo_track)[: len(coda.out.all) - 1]
    assert len(coda.out.all) < len(demo_track)


@pytest.mark.parametrize("ending", ["Ctrl-C", "unplugged"])
def test_a_take_from_the_microphone_is_saved_however_it_ends(
    microphone, demo_follower, demo_wave, osc_listener, tmp_path, ending
):
    outputs = ("--record", "take.wav", "-o", "a.csv", "-o", "a.txt", "--osc", osc_listener.address)
    wave = excerpt(demo_wave, 0, 3)
    with running(*RUN, "--device", "pia", *outputs, environment=microphone.environment, cwd=tmp_path) as coda:
        coda.err.wait_for("Listening to piano at 44100 Hz")
        for frame in range(0, 80, 5):  # a little at a time, so that however busy the machine, none is skipped
            microphone.play(wave[frame * HOP : (frame + 5) * HOP], RATE)
            osc_listener.wait_for("/coda/position", frame)
        osc_listener.wait_for("/coda/bar", 3)
        if ending == "Ctrl-C":
            coda.process.send_signal(signal.SIGINT)
        else:
            microphone.unplug()
        assert coda.wait() == 0
    assert any("unplugged" in line for line in coda.err.all) == (ending == "unplugged")
    assert soundfile.info(tmp_path / "take.wav").channels == 2
    assert saved_rows(tmp_path / "a.csv") == rows(demo_follower.follow(tmp_path / "take.wav"))
    assert "bar 2" in (tmp_path / "a.txt").read_text()
    assert len(list(tmp_path.iterdir())) == 3


def test_a_model_that_falls_behind_skips_frames_and_says_so(microphone, paper_bundle, demo_wave):
    options = ("--mic", "--model", paper_bundle, "--backend", "cpu")
    with running(*RUN, *options, environment=microphone.environment) as coda:
        coda.err.wait_for("Listening")
        microphone.play(excerpt(demo_wave, 0, 2), RATE)
        coda.out.wait_for("^50,")  # its speed is known now
        microphone.play(excerpt(demo_wave, 2, 9), RATE)
        coda.err.wait_for(r"fell [\d.]+ s behind; skipping frames to catch up")
        coda.out.wait_for("^200,")
        assert coda.interrupt() == 0
    assert [int(row.split(",")[0]) for row in coda.out.all[1:]] == list(range(len(coda.out.all) - 1))


def test_devices_are_listed_and_an_unknown_one_is_refused(microphone):
    listed = run("coda-run", "--list-devices", environment=microphone.environment).stdout
    assert ["piano", "ALSA", "44100", "2"] in [line.split()[-4:] for line in listed.splitlines()]
    result = run("coda-run", demo.SCORE, "--device", "harp", environment=microphone.environment, check=False)
    assert result.stderr == "error: --device 'harp': no such microphone; see coda-run --list-devices\n"


def test_without_portaudio_only_the_microphone_fails_and_says_what_to_install():
    program = """
import ctypes.util, sys
find = ctypes.util.find_library
ctypes.util.find_library = lambda name: None if "portaudio" in name else find(name)
from coda_runtime.cli.run import main
assert not {"sounddevice", "aiohttp", "pythonosc"} & set(sys.modules)
main()
"""
    if sys.platform != "linux":
        pytest.skip("sounddevice brings its own PortAudio here")
    with running(sys.executable, "-c", program, demo.SCORE, "--mic") as coda:
        assert coda.wait() == 1
    (line,) = coda.err.all
    assert "apt install libportaudio2" in line
