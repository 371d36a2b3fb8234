"""The graphs of the layout finder's two networks."""

import json
from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor
from torch.export import Dim

from coda_export.comparing import largest_difference
from coda_export.onnx_file import Graph
from coda_runtime import demo
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.graphs import PAGE_GRAPH, sha256
from coda_runtime.sheet.finder.maps import GLYPH_CELL, MULTIPLE
from coda_runtime.sheet.finder.network import LAYOUT, NUMERALS, VERSION, FinderGraph, network_input
from coda_runtime.sheet.ink import to_ink
from coda_runtime.sheet.sources import open_stored_pages
from coda_training.models.layout import LayoutNetwork
from coda_training.models.numerals import NumeralsNetwork

Finder = LayoutNetwork | NumeralsNetwork


class MapsGraph(Graph):
    def __init__(self, network: Finder) -> None:
        super().__init__()
        self.network = network

    def forward(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return {"maps": self.network(inputs["ink"])}


def write_graph(network: Finder, folder: Path) -> str:
    """Returns the text of its `model.json`."""
    rows = MULTIPLE if isinstance(network, LayoutNetwork) else GLYPH_CELL[0]
    sides = {2: rows * Dim("rows", min=2), 3: MULTIPLE * Dim("columns", min=2)}
    example = {"ink": torch.zeros(1, 1, 12 * MULTIPLE, 10 * MULTIPLE)}
    MapsGraph(network).write(folder / PAGE_GRAPH, example, {"ink": sides})
    kind = LAYOUT if isinstance(network, LayoutNetwork) else NUMERALS
    description = {"version": VERSION, "kind": kind, "page_sha256": sha256(folder / PAGE_GRAPH)}
    return json.dumps(description, indent=2) + "\n"


def page_difference(network: Finder, folder: Path) -> float:
    with open_stored_pages(demo.SCORE) as pages:
        ink = network_input(to_ink(pages[0]()), scale=0.45)
    exported = CpuBackend(FinderGraph(folder)).read_page({"ink": ink})
    return largest_difference([(exported, {"maps": network(torch.from_numpy(ink))})])
