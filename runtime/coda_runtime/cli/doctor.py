"""`coda-run --doctor`: what works on this machine, and the cure for what does not. It uses no network."""

import math
import platform
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path

from coda_runtime import demo
from coda_runtime.audio.microphone import find_device, input_devices, open_microphone
from coda_runtime.audio.midi_ports import input_ports
from coda_runtime.backends import open_backend
from coda_runtime.backends.interface import GPU_NEEDS
from coda_runtime.errors import CodaError, blaming
from coda_runtime.files.home import cache_folder
from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.following.score import Score
from coda_runtime.following.stream import PositionStream
from coda_runtime.models.bundle import load_bundle
from coda_runtime.outputs.summary import Summary
from coda_runtime.rendition import Rendition

PACKAGES = ("coda-score-follower", "numpy", "onnxruntime", "onnxruntime-gpu", "tensorrt", "tensorrt-rtx")
OLDEST_DRIVER = 580
LISTEN_FOR, SILENT_DB = 0.5, -80  # seconds; of full scale


def examine(model: Path | None, backend: str) -> int:
    """Returns the exit status, which depends on the demo alone."""
    checks: dict[str, Callable[[], str]] = {
        "versions": _versions,
        **{f"back end {name}": partial(_backend, name, model) for name in ("cpu", "cuda", "trt")},
        "GPU driver": _driver,
        "microphone": _microphone,
        "MIDI ports": _midi_ports,
        "cache": _cache,
        "demo": partial(_demo, model, backend),
    }
    for name, check in checks.items():
        try:
            works, text = True, check()
        except CodaError as error:
            works, text = False, str(error).removeprefix(f"{name}: ")
        print(f"{'ok' if works else 'no':3}{name}: {text}", flush=True)
    return int(not works)


def _versions() -> str:
    found = [
        f"{each.name} {each.version}"
        for name in PACKAGES
        for each in list(metadata.distributions(name=name))[:1]
    ]
    return ", ".join(
        [f"Python {platform.python_version()} on {platform.system()} {platform.machine()}", *found]
    )


def _backend(name: str, model: Path | None) -> str:
    return open_backend(name, load_bundle(model))[0].device


def _driver() -> str:
    if not (program := shutil.which("nvidia-smi")):
        raise CodaError("none from NVIDIA; the shipped model needs no GPU")
    try:
        query = [program, "--query-gpu=name,driver_version", "--format=csv,noheader"]
        first = subprocess.run(
            query, capture_output=True, text=True, timeout=20, check=True
        ).stdout.splitlines()[0]
        is_recent = int(first.rpartition(",")[2].split(".")[0]) >= OLDEST_DRIVER
    except (OSError, subprocess.SubprocessError, IndexError, ValueError) as error:
        raise CodaError(f"nvidia-smi fails; {GPU_NEEDS}") from error
    if not is_recent:
        raise CodaError(f"{first}; CUDA 13 needs driver {OLDEST_DRIVER} or later")
    return first


def _microphone() -> str:
    device, others = find_device(None), len(input_devices()) - 1
    with open_microphone(device) as feed:
        time.sleep(LISTEN_FOR)
        feed.end()
        level = 20 * math.log10(max((float(abs(block).max()) for block in feed.blocks()), default=0) + 1e-9)
    if level < SILENT_DB:
        raise CodaError(f"{device.name} is silent; unmute it, and allow this program to use it")
    return f"{device.name}, at {level:.0f} dB" + f"; --list-devices shows {others} more" * bool(others)


def _midi_ports() -> str:
    if not (ports := input_ports()):
        raise CodaError("none; plug a keyboard in")
    return ", ".join(ports)


def _cache() -> str:
    folder = cache_folder()
    try:
        with blaming(folder, "written"):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            sizes = [path.stat().st_size for path in folder.glob("*.coda")]
    except CodaError as error:
        raise CodaError(
            f"{error}; scores are read anew each time, unless CODA_HOME names a folder"
        ) from error
    return f"{folder}, with {len(sizes)} scores in {sum(sizes) / 1e6:.0f} MB"


def _demo(model: Path | None, backend: str) -> str:
    score, summary = Score(demo.SCORE, model=model, backend=backend), Summary()
    stream = PositionStream(score, 1, True, Rendition())
    for position in stream.follow(demo.AUDIO):
        summary.write(position)
    if not summary.was_recognised:
        raise CodaError("it was not followed; install CODA again, or try --backend cpu")
    median, p99 = (stream.frame_times.percentile(percent) for percent in (50, 99))
    return (
        f"followed on {score.backend}; a frame took {median:.2f} ms, and p99 {p99:.2f} ms, of {BUDGET_MS} ms"
    )
