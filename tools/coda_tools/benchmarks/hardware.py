"""What the benchmark runs on, and how much memory it has taken."""

import platform
import re
import sys
from pathlib import Path

import onnxruntime

from coda_runtime.cores import usable_cores


def describe_hardware() -> dict[str, str | int]:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpu_info.read_text()) if cpu_info.exists() else None
    return {
        "processor": model[1] if model else platform.processor() or platform.machine(),
        "usable_cores": usable_cores(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "onnxruntime": onnxruntime.__version__,
    }


def peak_memory_mb() -> float | None:
    """Of this process on the host. Windows does not say."""
    if sys.platform == "win32":
        return None
    import resource

    return round(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
        1,
    )
