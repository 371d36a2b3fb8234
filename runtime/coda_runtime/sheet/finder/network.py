"""Running the layout network. It belongs to no follower, so every bundle can use it."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import cv2
import numpy as np

from coda_runtime.backends import open_backend
from coda_runtime.backends.graphs import DESCRIPTION, PAGE_GRAPH, Shapes, check_graphs, shipped_graphs
from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.reading import read_json, read_versioned_json
from coda_runtime.sheet.finder.maps import CELL, MAPS, MULTIPLE, SPACE
from coda_runtime.sheet.finder.scale import usual_space

VERSION = 1
NETWORKS = LAYOUT, NUMERALS = "layout", "numerals"  # their kinds, and their shipped folders
USUAL_PAGE = 160  # staff spaces, as the root of its area
SCALE_TOLERANCE = 0.2  # in logarithms
LARGEST_INPUT = 2500  # pixels, as the root of its area
FEWEST_CELLS = 30  # of staves, to judge their size by


@dataclass(frozen=True)
class FinderGraph:
    """The layout or the numerals network. To a back end, these are its `Graphs`."""

    folder: Path
    most_threads = 1
    gains_from_gpu = True

    @cached_property
    def sha256s(self) -> dict[str, str]:
        expected = {
            PAGE_GRAPH: read_versioned_json(self.folder / DESCRIPTION, VERSION).get("page_sha256", "")
        }
        check_graphs(self.folder, expected, "install or export it again")
        return expected

    def check_shapes(self, shapes: Shapes) -> None:
        if "ink" not in shapes:
            raise file_error(self.folder / PAGE_GRAPH, "is not a network of the layout finder")


def holds_finder_graph(folder: Path) -> bool:
    try:
        return read_json(folder / DESCRIPTION)["kind"] in NETWORKS
    except (CodaError, LookupError, TypeError):
        return False


class Maps(dict[str, np.ndarray]):
    """[row, column] by name. Each covers just its page."""

    @property
    def staff_cells(self) -> np.ndarray:
        return self["staff"] > 0


class Mapper:
    def __init__(self, backend: str = "cpu") -> None:
        """Engines of its own are optional, so for any GPU back end it takes the best that works."""
        graph = FinderGraph(shipped_graphs(LAYOUT))
        self._backend, _ = open_backend("cpu" if backend == "cpu" else "auto", graph)

    def __call__(self, ink: np.ndarray) -> Maps:
        """The scale is guessed, and corrected if the network finds that to be far out."""
        scale = SPACE / (usual_space(ink) or math.sqrt(ink.size) / USUAL_PAGE)
        maps = self._run(ink, scale)
        if maps.staff_cells.sum() > FEWEST_CELLS:
            error = float(np.median(maps["space"][maps.staff_cells]))
            if abs(error) > SCALE_TOLERANCE:
                return self._run(ink, scale * math.exp(-error))
        return maps

    def _run(self, ink: np.ndarray, scale: float) -> Maps:
        scale = min(scale, LARGEST_INPUT / math.sqrt(ink.size))
        rows, columns = _cells(ink, scale)
        values = self._backend.read_page({"ink": network_input(ink, scale)})["maps"][0, :, :rows, :columns]
        return Maps(zip(MAPS, np.ascontiguousarray(values), strict=True))


shared_mapper = cache(Mapper)  # on the CPU, where threads may share it


def network_input(ink: np.ndarray, scale: float) -> np.ndarray:
    """[1, 1, y, x]: scaled to whole cells, and padded below and to the right."""
    height, width = (CELL * count for count in _cells(ink, scale))
    small = cv2.resize(ink, (width, height), interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
    padding = [(0, -side % MULTIPLE + MULTIPLE) for side in small.shape]
    return np.pad(small, padding)[None, None] / np.float32(255)


def _cells(ink: np.ndarray, scale: float) -> list[int]:
    return [max(round(side * scale / CELL), 1) for side in ink.shape]
