"""The examples and the README's commands, as a user would run them."""

import csv
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import urllib.request
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr

from coda_runtime import demo
from live_support import running
from service_support import Service
from support import BAR_TIMES, BARS_PLAYED, RATE, ROOT, command, excerpt

EXAMPLES = ROOT / "examples"
README = (ROOT / "README.md").read_text(encoding="utf-8")
# What installs CODA and starts these tests is run by .ci/run.
COMMANDS = re.findall(r"\.venv/bin/(coda-[^#`\n]*[^#`\s])", README)


@pytest.fixture
def users_folder(demo_wave, tmp_path):
    shutil.copy(demo.SCORE, tmp_path / "score.pdf")
    soundfile.write(tmp_path / "take.wav", demo_wave[: 6 * RATE], RATE)
    return tmp_path


@pytest.mark.parametrize("line", COMMANDS)
def test_the_readmes_commands_run(line, users_folder, request):
    name, *arguments = shlex.split(line)
    microphone = request.getfixturevalue("microphone") if "--mic" in arguments else None
    with running(
        command(name), *arguments, cwd=users_folder, environment=microphone and microphone.environment
    ) as coda:
        if name == "coda-serve":
            assert Service(coda.err.wait_for(r"at (\S+)")[1]).ask("/health")[1]["streams"] == 0
            assert coda.interrupt() == 0
        elif "--view" in arguments or name == "coda-stand":
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(coda.link()) as page:
                assert b"<title>CODA" in page.read()
            if microphone:
                coda.err.wait_for("Listening")
                microphone.play(np.zeros(RATE), RATE)
                coda.out.wait_for("^5,")
            else:
                coda.err.wait_for("Ctrl-C")
            assert coda.interrupt() == 0
        assert coda.wait() == 0
    assert all((users_folder / output).stat().st_size for output in re.findall(r"-o (\S+)", line))


def test_the_readmes_program_runs(users_folder):
    assert len(COMMANDS) > 2
    (program,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=users_folder, text=True)
    assert len(printed.splitlines()) > 100


def test_the_bar_times_example_times_each_bar():
    line = [sys.executable, EXAMPLES / "bar_times.py", demo.SCORE, demo.AUDIO]
    rows = list(csv.DictReader(subprocess.check_output(line, text=True).splitlines()))
    assert [int(row["bar"]) for row in rows] == BARS_PLAYED
    assert np.median(abs(np.array([row["seconds"] for row in rows], float) - BAR_TIMES[:-1])) < 0.15


def test_the_page_turner_example_turns_in_the_last_bar_of_the_page(microphone, demo_wave):
    line = (sys.executable, EXAMPLES / "page_turner.py", demo.SCORE)
    with running(*line, environment=microphone.environment) as turner:
        turner.out.wait_for("Listening at page 1")
        microphone.play(excerpt(demo_wave, 16, 22), RATE)
        assert turner.out.wait_for("Turn.*")[0] == "Turn to page 2 in bar 12"


def test_the_examples_are_short():
    """The service's clients may fill a screen."""
    lines = {path.name: len(path.read_text().splitlines()) for path in EXAMPLES.glob("*.*")}
    assert len(lines) == 7
    assert [name for name in lines if lines[name] > (40 if "client" in name else 29)] == []


def test_the_metronome_example_clicks_on_the_players_beats(demo_wave, monkeypatch):
    """Through a stand-in for the sound card, which plays the demo in and keeps what comes out."""
    heard = []

    class Stream(nullcontext):
        def __init__(self, rate, blocksize, channels):
            super().__init__(self)
            wave = soxr.resample(demo_wave[: 12 * RATE], RATE, rate)[:, None]
            self.blocks = iter(np.split(wave, range(blocksize, len(wave), blocksize))[:-1])
            self.latency = (0, 0)

        def read(self, count):
            return next(self.blocks), False

        def write(self, block):
            heard.extend(block)

    monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(Stream=Stream))
    monkeypatch.setattr(sys, "argv", ["metronome.py", str(demo.SCORE)])
    with pytest.raises(StopIteration):
        runpy.run_path(EXAMPLES / "metronome.py")
    loud = np.flatnonzero(abs(np.array(heard)) > 0.05) / 44100
    clicks = loud[np.diff(loud, prepend=0) > 0.1]
    beats = np.interp(np.arange(30) / 3, range(len(BAR_TIMES)), BAR_TIMES)
    assert len(clicks) > 16
    assert np.median(abs(clicks[:, None] - beats).min(axis=1)) < 0.05
