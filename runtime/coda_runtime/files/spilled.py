"""Input that is no file of its own. It is put in a temporary folder, and then read like any other."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from coda_runtime.errors import CodaError, blaming, file_error

Files = list[tuple[str, bytes]]  # in order, each with its suffix
Content = bytes | bytearray | memoryview | BinaryIO


class Spilled:
    """The folder lasts until `close`, or as long as this object."""

    def __init__(self, files: Files, name: str) -> None:
        with blaming(name, "copied to a temporary folder"):
            self._folder, self.name = tempfile.mkdtemp(prefix="coda-"), name
            self.close = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
            for number, (suffix, content) in enumerate(files, 1):
                self.path = Path(self._folder, f"{number}{suffix}")
                self.path.write_bytes(content)
        if len(files) != 1:
            self.path = Path(self._folder)

    @contextmanager
    def named(self) -> Iterator[None]:
        """Errors get its name, and not the folder's."""
        try:
            yield
        except CodaError as error:
            own = rf"{re.escape(self._folder)}(?:[/\\]\w+(?:\.\w+)?)?"
            raise CodaError(re.sub(own, lambda _: self.name, str(error))) from error


def is_content(source: object) -> bool:
    return isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read")


def name_of(source: object, nameless: str) -> str:
    return name if isinstance(name := getattr(source, "name", None), str) else nameless


def content_of(source: Any, name: str) -> bytes:
    """Of bytes, or of an open file from its start. The file stays open."""
    if not hasattr(source, "read"):
        return bytes(source)
    try:
        if getattr(source, "seekable", bool)():
            source.seek(0)
        return bytes(memoryview(source.read()))
    except (TypeError, UnicodeError) as error:
        raise file_error(name, 'is open as text: open it with "rb"') from error
    except (OSError, ValueError) as error:
        raise file_error(name, f"cannot be read: {error}") from error
