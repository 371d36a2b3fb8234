"""MIDI ports, and microphones and pipes as Windows has them, each through a stand-in for its library."""

import csv
import errno
import sys
from types import SimpleNamespace

import pytest

from coda_runtime import CodaError, demo
from coda_runtime.audio.microphone import find_device
from coda_runtime.audio.midi_files import read_midi
from coda_runtime.audio.midi_ports import LIBRARY
from coda_runtime.files.writing import is_closed_pipe
from support import run

# RtMidi, with a keyboard that plays the first seconds of a file and is then unplugged.
RTMIDI = """
import os, pathlib, time
from coda_runtime.audio.midi_files import read_midi

class MidiIn:
    def __init__(self, api=0, name="", client_name="", queue_size_limit=1024):
        self.began, self.messages = None, read_midi(pathlib.Path(os.environ["PLAYED"])).between(0, 99)
    def get_ports(self):
        is_there = not self.began or time.monotonic() < self.began + 2.5
        return ["Midi Through"] + ["Digital Piano 1"] * is_there
    def open_port(self, port=0, name=None):
        self.began, self.start = time.monotonic(), self.messages[0][0]
    def get_message(self):
        if self.messages[0][0] - self.start <= time.monotonic() - self.began:
            return list(self.messages.pop(0)[1]), 0.0
    def delete(self):
        del self.messages
"""
NAME = "Microphone Array (Realtek(R) Audio)"
HOST_APIS = ["MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"]


def test_a_midi_port_is_followed_and_recorded_until_it_vanishes(demo_midi, tmp_path):
    (tmp_path / f"{LIBRARY}.py").write_text(RTMIDI)
    options = {"environment": {"PYTHONPATH": str(tmp_path), "PLAYED": str(demo_midi)}, "cwd": tmp_path}
    result = run("coda-run", demo.SCORE, "--midi-in", "piano", "--record", "take.mid", **options)
    assert "Digital Piano 1: the device stopped or was unplugged" in result.stderr
    assert {"1", "2"} <= {
        row["bar"] for row in csv.DictReader(result.stdout.splitlines()) if row["state"] == "tracking"
    }
    recorded, played = (
        read_midi(path).messages["data"].tolist() for path in (tmp_path / "take.mid", demo_midi)
    )
    assert recorded == played[: len(recorded)]
    (line,) = run("coda-run", demo.SCORE, "--midi-in", "organ", check=False, **options).stderr.splitlines()
    assert "no such MIDI port; there are: 'Midi Through'" in line


@pytest.fixture
def windows_microphones(monkeypatch):
    names = [(NAME[:31], 0), (NAME, 1), (NAME, 2), ("Microphone Array (Realtek HD Audio Mic input)", 3)]
    devices = [
        {"index": index, "name": name, "hostapi": api, "default_samplerate": 48000, "max_input_channels": 2}
        for index, (name, api) in enumerate([*names, ("Microphone (USB)", 0), ("Microphone (USB)", 2)])
    ]
    library = SimpleNamespace(
        query_devices=lambda: devices,
        query_hostapis=lambda index: {"name": HOST_APIS[index]},
        default=SimpleNamespace(device=(0, 9)),
    )
    monkeypatch.setitem(sys.modules, "sounddevice", library)


@pytest.mark.usefixtures("windows_microphones")
def test_windows_lists_a_microphone_four_times_and_wasapi_is_taken():
    assert [find_device(wanted).number for wanted in ("Realtek", NAME[:31], None, "usb", "1")] == [
        2,
        2,
        2,
        5,
        1,
    ]
    with pytest.raises(CodaError, match="several"):
        find_device("Microphone")


def test_an_invalid_argument_is_a_closed_pipe_only_on_windows(monkeypatch):
    for platform in ("linux", "win32"):
        monkeypatch.setattr(sys, "platform", platform)
        assert is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == (platform == "win32")
        assert not is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))
