"""What `coda-bench` reports and when it fails. No test here depends on how fast the machine is."""

import json
import time

import pytest
from PIL import Image

from coda_runtime.position import Estimate
from coda_tools.benchmarks.report import agreement
from support import run

ROOMY = ("--budget", "60000", "--backend", "cpu")


def test_the_report_splits_a_frame_into_its_stages(tmp_path):
    result = run(
        "coda-bench", *ROOMY, "--json", "--verify", "--minutes", "1", "--plot", tmp_path / "frames.png"
    )
    report = json.loads(result.stdout)
    assert report["frames"] == pytest.approx(60 * 20 - 10, abs=2)  # longer than the demo, less the warm-up
    whole = report["frame_ms"].pop("whole")
    assert list(report["frame_ms"]) == ["front_end", "step_graph", "decoder"]
    assert sum(stage["mean"] for stage in report["frame_ms"].values()) == pytest.approx(
        whole["mean"], abs=1e-3
    )
    assert 0 < whole["median"] <= whole["p95"] <= whole["p99"] <= whole["max"]
    assert (report["pages"], report["agreement_with_cpu"], report["outputs_finite"]) == (2, 1, True)
    assert report["hardware"]["processor"]
    with Image.open(tmp_path / "frames.png") as plot:
        assert len(plot.getcolors(2**24)) > 100


def test_it_fails_when_p99_is_over_the_budget():
    result = run("coda-bench", "--minutes", "0.05", "--budget", "0", check=False)
    assert (result.returncode, result.stderr) == (3, "failed: p99 is over the budget of 0 ms\n")
    assert "Frames over 0 ms: 49 of 49" in result.stdout
    assert "step graph" in result.stdout


def test_real_time_takes_at_least_as_long_as_the_audio():
    began = time.monotonic()
    run("coda-bench", *ROOMY, "--realtime", "--minutes", "0.1")
    assert time.monotonic() - began > 5.9


def test_agreement_notices_another_bar_note_or_state():
    place = Estimate(1, 1, 1, 0.5, 0.5, 1, "tracking")
    others = [
        place._replace(bar=2),
        place._replace(x=0.52),
        place._replace(state="lost"),
        place._replace(x=0.5001),
    ]
    assert agreement(others, [place] * 4) == 0.25


def test_the_delay_to_the_viewer_is_measured_for_each_frame():
    report = json.loads(run("coda-bench", *ROOMY, "--view", "--json", "--minutes", "0.025").stdout)
    assert report["frames"] == pytest.approx(1.5 * 20 - 11, abs=2)
    assert 0 < report["frame_ms"]["to_viewer"]["median"] <= report["frame_ms"]["to_viewer"]["p99"]


def test_all_has_a_row_for_each_shipped_model_and_says_what_does_not_work():
    result = run("coda-bench", "--all", "--budget", "60000", "--minutes", "0.02")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert [(row[0], row[-1]) for row in rows if row[1:2] == ["cpu"]] == [
        ("lite", "1.000"),
        ("paper", "1.000"),
    ]
    assert "paper on trt" in result.stderr


@pytest.mark.posix
def test_streams_are_timed_through_the_service():
    report = json.loads(run("coda-bench", *ROOMY, "--json", "--streams", "5", "--minutes", "0.03").stdout)
    assert (report["streams"], report["wrong_streams"], report["workers"]) == (5, 1, 1)
    assert report["frames"] == pytest.approx(5 * 0.03 * 60 * 20, abs=10)
    assert 0 < report["frame_ms"]["to_client"]["median"] <= report["frame_ms"]["to_client"]["p99"]
    assert report["service_cpu_ms"] > 0 < report["lone_cpu_ms"]
