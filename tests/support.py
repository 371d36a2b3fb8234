"""Helpers that tests share."""

import json
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import soundfile

from coda_export.stepped_graph import SteppedGraph
from coda_runtime import CodaError
from coda_runtime.backends.trt.gpu import Gpu
from coda_training.data.fluidsynth import SOUNDFONTS
from forked import CAN_FORK, run_forked

ROOT = Path(__file__).parents[1]
DEMO_DATA = ROOT / "tests" / "data" / "demo"
RATE, WINDOW, HOP = 22050, 2048, 1102
PLAYED = json.loads((DEMO_DATA / "played.json").read_text())
BAR_TIMES = [entry["time"] for entry in PLAYED["bar_times"]] + [PLAYED["end"]]
BARS_PLAYED = [entry["bar"] + 1 for entry in PLAYED["bar_times"]]


def command(name):
    return shutil.which(name, path=sysconfig.get_path("scripts"))


def run(name, *arguments, check=True, environment=None, **options):
    """Run an installed command as a user would."""
    line = [command(name), *map(str, arguments)]
    if CAN_FORK and name.startswith("coda-") and not environment and options.keys() <= {"cwd"}:
        result = run_forked(line, **options)
    else:
        environment = os.environ | {"PYTHONIOENCODING": "utf-8"} | (environment or {})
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


def write_msmd(path, sheets, systems, bars, notes, wave):
    """Boxes are rows of (centre x, centre y, width, height, page) in pixels."""

    def table(rows, fields):
        kinds = [np.int32 if name.endswith(("_idx", "_nr")) else np.float64 for name in fields]
        return np.array(
            [{name: kind(x) for name, kind, x in zip(fields, kinds, row, strict=True)} for row in rows]
        )

    box, note = (
        ("x", "y", "w", "h", "page_nr"),
        ("onset", "note_x", "note_y", "system_idx", "bar_idx", "page_nr"),
    )
    np.savez(
        path, sheets=sheets, systems=table(systems, box), bars=table(bars, box), coords=table(notes, note)
    )
    soundfile.write(path.with_suffix(".wav"), wave, RATE, "FLOAT")


def run_in_two_processes(*arguments):
    """`coda-train` under torchrun, on loopback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    place = (
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        f"--master-port={port}",
        "--local-addr=127.0.0.1",
    )
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return run("torchrun", *place, "-m", "coda_training", *arguments, environment=loopback)


def needs_soundfont(name):
    absent = shutil.which("fluidsynth") is None or not (SOUNDFONTS / name).exists()
    return pytest.mark.skipif(absent, reason=f"needs fluidsynth and {name}")


def has_gpu():
    try:
        Gpu()
    except CodaError:
        return False
    return True


def assert_same_streams(backend, reference, model, tolerance=1e-4):
    """Run `paper` on two pages with different numbers of boxes, through a trial of a rival and a turn."""
    rng, box = np.random.default_rng(0), np.float32([60, 40, 300, 90])
    inputs = [
        {
            "page": rng.random((1, 1, 416, 416), np.float32),
            "systems": box + 9 * rng.random((n, 4), np.float32),
            "bars": box + 30 * rng.random((2 * n, 4), np.float32),
        }
        for n in (2, 1)
    ]
    pages, expected_pages = ([each.read_page(page) for page in inputs] for each in (backend, reference))
    graph, expected_graph = (SteppedGraph(each, model) for each in (backend, reference))
    for page in (0, 0, 0, 0, 1, 0, 1, 1, 1, 1):
        audio = rng.random((1, 1, 78), np.float32)
        outputs = graph(audio, pages[page])
        for name, expected in expected_graph(audio, expected_pages[page]).items():
            np.testing.assert_allclose(outputs[name], expected, atol=tolerance, rtol=0)
    return pages


def outside_data(name):
    folder = Path(os.environ.get("CODA_DATA", ROOT.parent / "shared")) / name
    if not folder.is_dir():
        pytest.skip(
            f"needs data that is not in the repository: set CODA_DATA to the folder that holds {name}"
        )
    return folder
