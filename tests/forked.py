"""Running an installed command in a fork of a process that has already imported the libraries.

Importing them takes longer than most commands do. None of our own modules is imported ahead.
"""

import atexit
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

LIBRARIES = "numpy cv2 onnxruntime PIL.Image pypdfium2 soundfile soxr typer rich.progress pytest scipy.signal"
TORCH = "torch torch._dynamo torchvision torch.utils.tensorboard onnx onnxscript"  # passed over if absent
CAN_FORK = sys.platform == "linux"


def run_forked(line, cwd=None):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(f"{LIBRARIES} {TORCH}".split())
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = context.Process(target=_become, args=(line, dict(os.environ), cwd or Path.cwd(), outputs))
        process.start()
        process.join()
        return subprocess.CompletedProcess(
            line, process.exitcode, *(each.read_text("utf-8") for each in outputs)
        )


def _become(line, environment, cwd, outputs):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    for stream, path in zip((sys.stdout, sys.stderr), outputs, strict=True):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), stream.fileno())
        stream.reconfigure(encoding="utf-8")
    sys.argv = line
    try:
        runpy.run_path(line[0], run_name="__main__")
    finally:
        atexit._run_exitfuncs()
