"""Running another's program, which lives in an environment of its own."""

import subprocess
from pathlib import Path

from coda_runtime.errors import file_error


def run_peer(python: Path, script: str, *arguments: object) -> str:
    """Returns what the script, which is one of this folder, prints."""
    command = [python, "-P", Path(__file__).with_name(script), *arguments]
    done = subprocess.run([str(each) for each in command], capture_output=True, text=True, check=False)
    if done.returncode:
        raise file_error(python, f"{script} failed: {done.stderr.strip().splitlines()[-1:]}")
    return done.stdout
