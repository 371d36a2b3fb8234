"""Disks that fill, and processes that are killed. A limit on the size of files stands in for the disk."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile

from coda_runtime import CodaError, demo
from coda_runtime.audio.midi_files import recording_midi
from coda_runtime.audio.writing import recording_to, write_playable
from coda_runtime.files.writing import Failures, replacing
from coda_runtime.following.aligned import align_take
from coda_runtime.following.open_score import OpenScore
from coda_runtime.outputs.destinations import REPORTS
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.track import TRACKS, open_track
from support import RATE, command, run

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.posix
NOISE = np.random.default_rng(0).normal(0, 0.1, (40, 1000, 1)).astype(np.float32)


def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    limit_files(size)
    try:
        yield
    finally:
        limit_files(before)


@pytest.fixture
def take(tmp_path_factory, demo_wave):
    soundfile.write(path := tmp_path_factory.mktemp("take") / "take.wav", demo_wave[: 6 * RATE], RATE)
    return path


@pytest.fixture
def writers(demo_follower, demo_track, take, monkeypatch):
    """By the end of a file's name."""
    monkeypatch.setattr("coda_runtime.outputs.replay.page_picture", lambda *_: bytes(50_000))  # slow to draw
    finished = FinishedTake(
        OpenScore(demo_follower.score, "", ""),
        demo_track[:200],
        [],
        take,
        align_take(demo_follower.score, take),
    )

    def streamed(opened, items):
        failures = Failures()
        with failures.apart(opened) as write:
            for item in items:
                write(item)
        failures.report()

    def whole(path, write):
        with replacing(path) as draft:
            write(draft)

    return {
        **dict.fromkeys(TRACKS, lambda path: streamed(open_track(path), demo_track)),
        **{
            end: lambda path, own=own: whole(path, lambda d: own.write(d, finished))
            for end, own in REPORTS.items()
        },
        **dict.fromkeys((".wav", ".flac"), lambda path: streamed(recording_to(path, RATE, 1), NOISE)),
        ".mid": lambda path: streamed(recording_midi(path), [[(n, b"\x90\x3c\x40")] for n in range(99)]),
        ".mp3": lambda path: whole(path, lambda draft: write_playable(take, draft)),
        ".coda": demo_follower.score.save,
    }


@pytest.mark.parametrize("end", [*TRACKS, *REPORTS, ".wav", ".flac", ".mid", ".mp3", ".coda"])
def test_wherever_the_disk_fills_the_file_is_named_and_an_earlier_one_stays(writers, end, tmp_path):
    writers[end](path := tmp_path / f"out{end}")
    size = path.stat().st_size
    path.write_text("earlier")
    for room in (0, 30, size // 2, size - 1):
        with room_for(room), pytest.raises(CodaError, match=rf"^{path}: cannot be written: File too large$"):
            writers[end](path)
        assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "earlier")]


@pytest.mark.parametrize("is_live", [False, True])
def test_outputs_that_fill_their_disk_cost_no_other(take, demo_follower, tmp_path, is_live):
    (tmp_path / "long.jsonl").write_text("earlier")
    outputs = ["-o", "long.jsonl", "-o", "short.csv", "-o", "short.txt", *["--record", "long.wav"] * is_live]
    with take.open("rb") as audio:
        options = {"cwd": tmp_path, "stdin": audio, "preexec_fn": lambda: limit_files(12_000), "check": False}
        result = run("coda-run", demo.SCORE, "-" if is_live else take, *outputs, **options)
    error = result.stderr.splitlines()[-1]
    assert (result.returncode, "long.jsonl" in error, "long.wav" in error, "short" in error) == (
        1,
        True,
        is_live,
        False,
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["long.jsonl", "short.csv", "short.txt"]
    assert (tmp_path / "long.jsonl").read_text() == "earlier"
    assert len((tmp_path / "short.csv").read_text().splitlines()) == 1 + len(list(demo_follower.follow(take)))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output_is_named(take):
    with Path("/dev/full").open("w") as full:
        line = [command("coda-run"), demo.SCORE, take]
        result = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (result.returncode, result.stderr) == (
        1,
        "error: standard output: cannot be written: No space left on device\n",
    )


def test_a_killed_batch_leaves_no_worker_and_the_next_run_clears_its_drafts(take, tmp_path):
    takes = [shutil.copy(demo.AUDIO, take.with_name(f"{number}.ogg")) for number in range(20)]
    line = [command("coda-run"), demo.SCORE, *takes, "--jobs", "2", "-o", tmp_path / "{take}.csv"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as batch:
        while not any(tmp_path.glob(".coda-draft-*")):
            assert batch.poll() is None
            time.sleep(0.01)
        batch.send_signal(signal.SIGKILL)
        batch.communicate(timeout=60)  # the workers hold its pipes open for as long as they live
    with replacing(tmp_path / "mine.csv") as mine:
        (tmp_path / ".coda-draft-left.csv").touch()  # in case the kill came between two takes
        for draft in tmp_path.glob(".coda-draft-*"):
            os.utime(draft, (0, 0))
        run("coda-run", demo.SCORE, take, "-o", tmp_path / "next.csv")
        assert list(tmp_path.glob(".*")) == [mine]
