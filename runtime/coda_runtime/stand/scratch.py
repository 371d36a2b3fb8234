"""A temporary folder that outlasts the system's cleaning."""

import shutil
from pathlib import Path
from tempfile import mkdtemp

from coda_runtime.errors import blaming


class Scratch:
    def __init__(self) -> None:
        self._folder: Path | None = None

    @property
    def folder(self) -> Path:
        """A new one, if the last has been cleared away."""
        if not (self._folder and self._folder.is_dir()):
            with blaming("the temporary folder", "written"):
                self._folder = Path(mkdtemp(prefix="coda-"))
        return self._folder

    def close(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
