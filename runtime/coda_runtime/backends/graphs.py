"""What a back end loads: a folder with two ONNX graphs."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from coda_runtime.errors import blaming
from coda_runtime.files.reading import read_head

PAGE_GRAPH, STEP_GRAPH = "page.onnx", "step.onnx"
NEXT = "next_"  # the step graph returns the state `name` as `next_name`

Shapes = Mapping[str, Sequence[object]]  # by the name of a graph's input or output


@dataclass(frozen=True)
class StateTensor:
    name: str
    shape: tuple[int, ...]  # float32, zero at the start of a stream


class Graphs(Protocol):
    @property
    def folder(self) -> Path: ...

    @property
    def sha256s(self) -> tuple[str, str]:
        """Of the page graph and the step graph."""
        ...

    @property
    def states(self) -> tuple[StateTensor, ...]: ...

    @property
    def most_threads(self) -> int:
        """Among which a CPU can usefully share one frame."""
        ...

    def check_shapes(self, shapes: Shapes) -> None:
        """Called once the graphs are loaded. Raises CodaError if their user expects other shapes."""
        ...


def sha256(path: Path) -> str:
    read_head(path)
    with blaming(path, "read"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
