"""Fetching recorded instruments from npm."""

import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

from coda_runtime.errors import CodaError, file_error

SOUNDS = (".ogg", ".wav", ".flac", ".mp3")


def fetch_notes(packages: Sequence[str], apart: bool, folder: Path) -> None:
    """Put the packages' sound files into the folder, or each `apart`. None of their code is run."""
    if not (npm := shutil.which("npm")):
        raise CodaError("npm: not found; install Node.js, on Debian with `apt install npm`")
    for number, package in enumerate(packages):
        (own := folder / f"{number:03}" if apart else folder).mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as download:
            command = [npm, "pack", "--ignore-scripts", "--pack-destination", download, "--", package]
            fetched = subprocess.run(command, capture_output=True, text=True, check=False)
            if fetched.returncode:
                raise file_error(package, f"npm cannot fetch it: {fetched.stderr[:300]}")
            with tarfile.open(next(Path(download).glob("*.tgz"))) as archive:
                for member in archive:
                    if (
                        member.isfile()
                        and member.name.endswith(SOUNDS)
                        and (note := archive.extractfile(member))
                    ):
                        (own / Path(member.name).name).write_bytes(note.read())
