"""What a back end loads: a folder with a graph for each page, and for a follower one for each frame."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import read_head

PAGE_GRAPH, STEP_GRAPH, DESCRIPTION = "page.onnx", "step.onnx", "model.json"

Shapes = Mapping[str, Sequence[object]]  # by the name of a graph's input or output


@dataclass(frozen=True)
class StateTensor:
    name: str
    shape: tuple[int, ...]  # for one stream; float32, and zero at its start


class Graphs(Protocol):
    @property
    def folder(self) -> Path: ...

    @property
    def sha256s(self) -> Mapping[str, str]:
        """By the name of each graph's file, the page graph first."""
        ...

    @property
    def most_threads(self) -> int:
        """Among which a CPU can usefully share one frame."""
        ...

    @property
    def gains_from_gpu(self) -> bool:
        """Whether a GPU runs one stream faster than a CPU does."""
        ...

    def check_shapes(self, shapes: Shapes) -> None:
        """Called once the graphs are loaded. Raises CodaError if their user expects other shapes."""
        ...


def shipped_graphs(name: str) -> Path:
    """In a wheel they sit beside the package, and in a clone under `engines`."""
    packages = Path(__file__).parents[2]
    installed = packages / "coda_engines"
    return (installed if installed.is_dir() else packages.parent / "engines") / name


def sha256(path: Path) -> str:
    read_head(path)
    with blaming(path, "read"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_graphs(folder: Path, sha256s: Mapping[str, str], cure: str) -> None:
    for graph, expected in sha256s.items():
        if sha256(folder / graph) != expected:
            raise file_error(
                folder / graph, f"is damaged, or is not the graph that {DESCRIPTION} describes: {cure}"
            )
