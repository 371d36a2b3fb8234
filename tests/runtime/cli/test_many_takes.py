"""Many takes in one command, offline alignment, read scores, the doctor, and outputs that are held open."""

import csv
import shutil
import sys

import pytest
import soundfile

from coda_runtime import demo
from support import RATE, assert_refused, run

# As Windows does while Excel has the file open.
HELD_OPEN = """
import os, pathlib
replace = pathlib.Path.replace
def refusing(self, target):
    if pathlib.Path(target).stem == "held":
        raise PermissionError(13, "Access is denied")
    return replace(self, target)
pathlib.Path.replace = refusing
"""


@pytest.fixture
def take(tmp_path, demo_wave):
    soundfile.write(tmp_path / "first.wav", demo_wave[: 6 * RATE], RATE)
    return tmp_path / "first.wav"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_bad_take_does_not_stop_the_others(take, demo_midi, demo_follower, tmp_path):
    run("coda-layout", shutil.copy(demo.SCORE, tmp_path / "gone.pdf"), "-o", tmp_path / "waltz.coda")
    (tmp_path / "gone.pdf").unlink()
    (tmp_path / "bad.mid").write_bytes(b"MThd\0\0")
    outputs = ("-o", tmp_path / "out" / "{take}.csv", "-o", tmp_path / "out" / "{take}.txt")
    takes = (take, tmp_path / "bad.mid", demo_midi)
    result = run("coda-run", tmp_path / "waltz.coda", *takes, *outputs, "--offline", "--jobs", 2, check=False)
    assert result.returncode == 1
    assert "bad.mid: the MIDI file is damaged" in result.stderr
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "first.csv",
        "first.txt",
        "waltz.csv",
        "waltz.txt",
    ]
    assert [int(row["bar"]) for row in rows(tmp_path / "out" / "first.csv")] == [
        p.bar for p in demo_follower.score.align(take)
    ]


def test_outputs_that_would_collide_are_refused_before_any_work(take, tmp_path):
    other = shutil.copy(take, tmp_path / "First.flac")
    for output, cure in (("all.csv", "put {take} in its name"), ("{take}.csv", "rename one take")):
        assert_refused("coda-run", demo.SCORE, take, other, "-o", tmp_path / output, naming=other, cause=cure)
    assert not list(tmp_path.glob("*.csv"))


def test_an_output_that_is_held_open_is_kept_beside_it_and_costs_no_other(take, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HELD_OPEN)
    outputs = ("-o", "held.csv", "-o", "track.jsonl", "-o", "replay.html", "--record", "held.wav")
    with take.open("rb") as audio:
        options = {"environment": {"PYTHONPATH": str(tmp_path)}, "cwd": tmp_path, "stdin": audio}
        result = run("coda-run", demo.SCORE, "-", *outputs, check=False, **options)
    assert result.returncode == 1
    assert all(name in result.stderr.splitlines()[-1] for name in ("held (2).csv", "held (2).wav"))
    assert (
        len(rows(tmp_path / "held (2).csv")) == len((tmp_path / "track.jsonl").read_text().splitlines()) > 100
    )
    assert soundfile.info(tmp_path / "held (2).wav").duration == 6
    assert (tmp_path / "replay.html").exists()


def test_the_doctor_fails_only_if_the_demo_does(tmp_path):
    (tmp_path / "cache").touch()
    lines = run("coda-run", "--doctor", environment={"CODA_HOME": str(tmp_path)}).stdout.splitlines()
    assert len(lines) < 12
    assert lines[-2].startswith("no cache: ")
    assert lines[-1].startswith("ok demo: followed")
    assert run("coda-run", "--doctor", "--model", tmp_path, check=False).returncode == 1


@pytest.mark.skipif(sys.platform == "win32", reason="asyncio there cannot pass for another system's")
def test_on_macos_pyav_and_opencv_never_meet_in_one_process(demo_track):
    program = """
import sys
from coda_runtime import Follower, demo
follower = Follower(demo.SCORE)
sys.platform = "darwin"
print([position.bar for position in follower.follow(demo.AUDIO)], "av" in sys.modules)"""
    assert run("python", "-c", program).stdout.strip() == f"{[position.bar for position in demo_track]} False"
    assert (
        run("python", "-c", "import sys, coda_runtime.audio.ffmpeg; print('cv2' in sys.modules)").stdout
        == "False\n"
    )
