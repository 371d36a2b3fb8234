"""Writing a bundle, which appears only once its graphs agree with PyTorch."""

import shutil
from pathlib import Path

from coda_export.graphs import PageGraph, StepGraph
from coda_export.verify import TOLERANCE, largest_differences
from coda_runtime.bundle import (
    DESCRIPTION,
    PAGE_GRAPH,
    STEP_GRAPH,
    VERSION,
    Description,
    StateTensor,
    load_bundle,
    sha256,
)
from coda_runtime.errors import blaming, file_error
from coda_runtime.files import draft_beside
from coda_runtime.tracking.settings import DecoderSettings
from coda_training.models.lite import Lite


def export_bundle(model: Lite, folder: Path, tolerance: float = TOLERANCE) -> dict[str, float]:
    """Returns each graph's largest difference from PyTorch. Other files in `folder` are left alone."""
    with blaming(folder, "written"):
        nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
        if not nearest.is_dir():
            raise file_error(nearest, "is a file, and a bundle is a folder")
        draft = draft_beside(nearest / "bundle")
        draft.mkdir()
        try:
            _write(model, draft)
            differences = largest_differences(model, load_bundle(draft))
            for graph, difference in differences.items():
                if not difference <= tolerance:
                    cause = f"{graph} differs from PyTorch by {difference:.2g}, over {tolerance:g}"
                    raise file_error(folder, f"not written: {cause}")
            folder.mkdir(parents=True, exist_ok=True)
            for name in (PAGE_GRAPH, STEP_GRAPH, DESCRIPTION):
                (draft / name).replace(folder / name)
        finally:
            shutil.rmtree(draft)
    return differences


def _write(model: Lite, folder: Path) -> None:
    step = StepGraph(model.listener)
    step.export(folder / STEP_GRAPH)
    PageGraph(model.reader).export(folder / PAGE_GRAPH)
    description = Description(
        version=VERSION,
        kind="lite",
        page_sha256=sha256(folder / PAGE_GRAPH),
        step_sha256=sha256(folder / STEP_GRAPH),
        states=tuple(StateTensor(name, tuple(state.shape)) for name, state in step.initial_state.items()),
        front_end=model.config.front_end,
        strips=model.config.strips,
        decoder=DecoderSettings(),
    )
    (folder / DESCRIPTION).write_text(description.to_json(), encoding="utf-8")
