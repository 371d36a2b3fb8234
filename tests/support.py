"""Helpers that tests share."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
DEMO_DATA = ROOT / "tests" / "data" / "demo"
RATE, WINDOW, HOP = 22050, 2048, 1102
PLAYED = json.loads((DEMO_DATA / "played.json").read_text())
BAR_TIMES = [entry["time"] for entry in PLAYED["bar_times"]] + [PLAYED["end"]]
BARS_PLAYED = [entry["bar"] + 1 for entry in PLAYED["bar_times"]]


def command(name):
    return shutil.which(name, path=sysconfig.get_path("scripts"))


def run(name, *arguments, check=True, **options):
    """Run an installed command as a user would."""
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    line = [command(name), *map(str, arguments)]
    result = subprocess.run(
        line, capture_output=True, encoding="utf-8", env=environment, check=False, **options
    )
    assert not check or result.returncode == 0, result.stderr
    return result


def assert_refused(name, *arguments, naming, cause):
    result = run(name, *arguments, check=False)
    assert result.returncode == 1, result.stderr
    assert result.stdout == ""
    (line,) = result.stderr.splitlines()
    assert str(naming) in line
    assert cause in line


def needs_program(name):
    return pytest.mark.skipif(shutil.which(name) is None, reason=f"needs {name}")


def bar_accuracy(track, times=BAR_TIMES, bars=BARS_PLAYED):
    """`times` holds the start of each of `bars`, and the end of the last."""
    judged = [position for position in track if times[0] <= position.time < times[-1]]
    assert len(judged) > 10
    return np.mean([p.bar == bars[np.searchsorted(times, p.time, side="right") - 1] for p in judged])


def excerpt(wave, first, last):
    """The demo's recording from the start of the `first` bar played to that of the `last`, from 0."""
    return wave[int((BAR_TIMES[first] - 0.03) * RATE) : int((BAR_TIMES[last] - 0.03) * RATE)]
