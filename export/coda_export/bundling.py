"""Writing a bundle, which appears only once its graphs agree with PyTorch."""

from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from coda_export import layout
from coda_export.lite import graphs as lite_graphs
from coda_export.lite import verify as lite_verify
from coda_export.paper import graphs as paper_graphs
from coda_export.paper import verify as paper_verify
from coda_export.paper.authors import load_authors_checkpoint
from coda_runtime.backends.graphs import DESCRIPTION, PAGE_GRAPH, STEP_GRAPH
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import read_head
from coda_runtime.files.writing import check_outputs, replace_together
from coda_runtime.models.bundle import load_bundle
from coda_training.checkpoint import Model, load_checkpoint
from coda_training.models.lite.model import Lite

TOLERANCE = 3e-3  # on chances and logits, which reach 50; float32 rounding gives less than a tenth of it


def load_any_checkpoint(path: Path) -> Model:
    """Ours are safetensors files, and the authors' are PyTorch's zip archives."""
    return load_authors_checkpoint(path) if read_head(path).startswith(b"PK") else load_checkpoint(path)


def export_bundle(model: Model, folder: Path, roi: paper_graphs.Roi = "portable") -> dict[str, float]:
    """Returns each graph's largest difference from PyTorch. Other files in `folder` are left alone."""
    with blaming(folder, "written"):
        nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
        if not nearest.is_dir():
            raise file_error(nearest, "is a file, and a bundle is a folder")
    check_outputs([nearest / DESCRIPTION], [])
    with blaming("the temporary folder", "written"), TemporaryDirectory(prefix="coda-") as name:
        draft = Path(name)
        (draft / DESCRIPTION).write_text(_write_graphs(model, draft, roi), encoding="utf-8")
        differences = largest_differences(model, draft)
        contents = {name: (draft / name).read_bytes() for name in (DESCRIPTION, *differences)}
    for graph, difference in differences.items():
        if not difference <= TOLERANCE:
            raise file_error(
                folder, f"not written: {graph} differs from PyTorch by {difference:.2g}, over {TOLERANCE:g}"
            )
    with blaming(folder, "written"):
        folder.mkdir(parents=True, exist_ok=True)
    replace_together({folder / name: content for name, content in contents.items()})
    return differences


def _write_graphs(model: Model, folder: Path, roi: paper_graphs.Roi) -> str:
    """Returns the text of their description."""
    if isinstance(model, layout.Finder):
        return layout.write_graph(model, folder)
    if isinstance(model, Lite):
        return lite_graphs.write_graphs(model, folder).to_json()
    return paper_graphs.write_graphs(model, folder, roi).to_json()


@torch.no_grad()
def largest_differences(model: Model, folder: Path) -> dict[str, float]:
    if isinstance(model, layout.Finder):
        return {PAGE_GRAPH: layout.page_difference(model, folder)}
    bundle, verify = load_bundle(folder), lite_verify if isinstance(model, Lite) else paper_verify
    backend, _ = bundle.open("cpu")
    return {
        PAGE_GRAPH: verify.page_difference(model, backend),
        STEP_GRAPH: verify.step_difference(model, backend, bundle.description),
    }
