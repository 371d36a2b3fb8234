"""Importing ONNX Runtime, whose packages for the CPU and the GPU share their files."""

from functools import cache
from importlib import import_module
from typing import Any

from coda_runtime.errors import CodaError

# Double quotes work in every shell. Removing both first makes it safe to do again, as after an upgrade.
REMOVE_BOTH = "pip uninstall -y onnxruntime onnxruntime-gpu"
SWAP = f'run: {REMOVE_BOTH}, and then: pip install "onnxruntime-gpu[cuda,cudnn]"'


@cache
def onnx_runtime() -> Any:
    try:
        module = import_module("onnxruntime")
        cause = "" if hasattr(module, "InferenceSession") else "its files are gone"
    except ImportError as error:
        cause = str(error).splitlines()[0]
    if cause:
        raise CodaError(
            f"onnxruntime: cannot be loaded ({cause}), as after removing only it or onnxruntime-gpu; "
            f"run: {REMOVE_BOTH}, and then install one of them"
        )
    return module
