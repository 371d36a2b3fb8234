"""`coda-run` and `coda-layout`, as installed."""

import csv
import dataclasses
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from PIL import Image

from coda_runtime import demo
from support import RATE, assert_refused, command, run

COLUMNS = ["frame", "time", "page", "system", "bar", "x", "y", "confidence", "state"]
COLUMNS += ["piece", "bar_label", "beat", "tempo", "next_system", "next_in"]


def test_a_pipe_gets_the_track_as_csv_and_stderr_the_frame_time(demo_track):
    result = run("coda-run", "--demo")
    header, *rows = csv.reader(result.stdout.splitlines())
    assert header == COLUMNS
    assert rows == [
        ["" if value is None else str(value) for value in dataclasses.astuple(p)] for p in demo_track
    ]
    assert re.fullmatch(
        r"Back end: cpu .*\nTime per frame: median [\d.]+ ms, p99 [\d.]+ ms, \w+ the 50 ms budget\n",
        result.stderr,
    )


def test_a_saved_layout_gives_the_same_track_in_both_formats(demo_track, tmp_path):
    run("coda-layout", demo.SCORE, "-o", "layout.json", "-o", "overlay.png", cwd=tmp_path)
    arguments = ("--layout", "layout.json", "-o", "a.CSV", "-o", "a.jsonl")
    assert run("coda-run", demo.SCORE, demo.AUDIO, *arguments, cwd=tmp_path).stdout == ""
    rows = [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]
    assert rows == [dataclasses.asdict(position) for position in demo_track]
    assert len((tmp_path / "a.CSV").read_text().splitlines()) == len(rows) + 1
    with Image.open(tmp_path / "overlay.png") as overlay:
        assert (np.ptp(np.asarray(overlay), axis=2) > 20).mean() > 0.1  # bars are tinted
    assert len(list(tmp_path.iterdir())) == 4


def test_a_terminal_gets_progress_and_a_summary():
    terminal, child = pytest.importorskip("pty").openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen([command("coda-run"), "--demo"], stdout=child, stderr=child, env=environment):
        os.close(child)
        shown = b""
        while b"budget" not in shown:
            shown += os.read(terminal, 65536)
    os.close(terminal)
    assert re.search(r"Following.*bars 1-8, page 1.*bars 1-24, pages 1-2", shown.decode(), re.DOTALL)
    assert b"frame,time" not in shown


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen(
        [command("coda-run"), "--demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdout.close()
        assert child.stderr.read() == b""


def test_silence_ends_with_a_warning(tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(RATE), RATE)
    result = run("coda-run", demo.SCORE, tmp_path / "silence.wav")
    assert "silence.wav: the audio is silent" in result.stderr
    assert {row["state"] for row in csv.DictReader(result.stdout.splitlines())} == {"waiting"}


def test_other_music_ends_with_a_warning(demo_wave, tmp_path):
    scraps = np.random.default_rng(0).permutation(np.split(demo_wave[: 40 * RATE], 175))
    soundfile.write(tmp_path / "other.wav", scraps.ravel(), RATE)
    result = run("coda-run", demo.SCORE, tmp_path / "other.wav")
    assert "other.wav: little or none of it was recognised as the music of" in result.stderr


def test_a_false_start_in_a_long_wait_ends_with_a_warning(demo_wave, tmp_path):
    soundfile.write(tmp_path / "take.wav", np.r_[np.zeros(20 * RATE), demo_wave[: 2 * RATE]], RATE)
    assert "little or none of it" in run("coda-run", demo.SCORE, tmp_path / "take.wav").stderr


def test_score_and_audio_may_come_in_either_order_whatever_their_names(demo_track, tmp_path):
    audio, score = shutil.copy(demo.AUDIO, tmp_path / "a.pdf"), shutil.copy(demo.SCORE, tmp_path / "b.wav")
    assert len(run("coda-run", audio, score).stdout.splitlines()) == len(demo_track) + 1


def test_an_unwritable_output_is_found_before_the_score_is_read(tmp_path):
    output = tmp_path / "nowhere" / "replay.html"
    assert_refused("coda-run", "missing.pdf", demo.AUDIO, "-o", output, naming=output, cause="be written")


def test_flags_that_do_not_go_together_are_a_usage_error():
    result = run("coda-run", demo.SCORE, demo.AUDIO, "--mic", check=False)
    assert (result.returncode, "no recording" in result.stderr) == (2, True)


def write_late_nan(path):
    soundfile.write(path, np.r_[np.zeros(3 * RATE), np.nan], RATE, "FLOAT", format="WAV")


BAD_FILES = {
    "missing score": ("score", lambda path: None, "no such file"),
    "empty score": ("score", lambda path: path.touch(), "empty"),
    "text as score": ("score", lambda path: path.write_text("hello"), "cannot be read as a score"),
    "cut-off PDF": ("score", lambda path: path.write_bytes(demo.SCORE.read_bytes()[:900]), "damaged"),
    "no staves": ("score", lambda path: Image.new("L", (600, 800), 255).save(path, "PDF"), "no staves"),
    "empty folder": ("score", lambda path: path.mkdir(), "no images"),
    "missing audio": ("audio", lambda path: None, "no such file"),
    "empty audio": ("audio", lambda path: path.touch(), "empty"),
    "text as audio": ("audio", lambda path: path.write_text("hello"), "cannot be read as audio"),
    "folder as audio": ("audio", lambda path: path.mkdir(), "is a folder"),
    "no samples": ("audio", lambda path: soundfile.write(path, [], RATE, format="WAV"), "no audio samples"),
    "too short": (
        "audio",
        lambda path: soundfile.write(path, [0.0] * 99, RATE, format="WAV"),
        "shorter than",
    ),
    "NaN midway": ("audio", write_late_nan, "NaN"),
}


@pytest.mark.parametrize(("role", "make", "cause"), BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_file_gets_one_line_and_an_earlier_output_is_kept(tmp_path, role, make, cause):
    bad, output = tmp_path / "my [bold]file :smile: é", tmp_path / "track.csv"
    make(bad)
    output.write_text("earlier")
    before = set(tmp_path.iterdir())
    inputs = {"score": demo.SCORE, "audio": demo.AUDIO} | {role: bad}
    assert_refused("coda-run", *inputs.values(), "-o", output, naming=bad, cause=cause)
    assert output.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("options", "naming", "cause"),
    [
        (["--pages", "2-999999999"], demo.SCORE, "no page 3"),
        (["--pages", "2-1"], "--pages", "rising ranges"),
        (["--start-bar", "25"], demo.SCORE, "bars 1 to 24"),
        (["--model", "nowhere"], "nowhere", "not a bundle"),
        (["--layout", "nowhere.json"], "nowhere.json", "no such file"),
        (["-o", "track.xlsx"], "track.xlsx", ".csv, .jsonl, .txt, .notes.csv"),
        (["--realtime", "--record", "take.mp3"], "take.mp3", ".wav or .flac"),
        (["--osc", "9000"], "--osc", "HOST:PORT"),
    ],
)
def test_a_bad_option_gets_one_line(options, naming, cause):
    assert_refused("coda-run", "--demo", *options, naming=naming, cause=cause)


def test_an_overlay_never_replaces_a_page_of_the_score(demo_pages, tmp_path):
    page = tmp_path / "page.png"
    Image.fromarray(demo_pages[0]).save(page)
    for score in (page, tmp_path):
        assert_refused("coda-layout", score, "-o", page, naming=page, cause="is an input")


def test_a_score_without_staves_leaves_an_earlier_layout_alone(tmp_path):
    Image.new("L", (600, 800), 255).save(tmp_path / "blank.png")
    earlier = shutil.copy(demo.SCORE, tmp_path / "layout.json")
    assert_refused(
        "coda-layout", tmp_path / "blank.png", "-o", earlier, naming="blank.png", cause="no staves"
    )
    assert earlier.read_bytes() == demo.SCORE.read_bytes()
