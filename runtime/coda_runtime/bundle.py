"""A bundle: a folder with `page.onnx`, `step.onnx` and the `model.json` that describes them."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from coda_runtime.audio.spectrum import FrontEnd
from coda_runtime.errors import blaming, file_error
from coda_runtime.files import check_version, read_head, read_json
from coda_runtime.score.strips import StripFormat
from coda_runtime.settings import read_settings
from coda_runtime.tracking.settings import DecoderSettings

VERSION = 1
DESCRIPTION, PAGE_GRAPH, STEP_GRAPH = "model.json", "page.onnx", "step.onnx"
NEXT = "next_"  # the step graph returns the state `name` as `next_name`


@dataclass(frozen=True)
class StateTensor:
    name: str
    shape: tuple[int, ...]  # float32, zero at the start of a stream


@dataclass(frozen=True)
class Description:
    """The contents of `model.json`."""

    version: int
    kind: str
    page_sha256: str
    step_sha256: str
    states: tuple[StateTensor, ...]
    front_end: FrontEnd
    strips: StripFormat
    decoder: DecoderSettings

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), indent=2) + "\n"


@dataclass(frozen=True)
class Bundle:
    folder: Path
    description: Description


def shipped_bundle() -> Path:
    """In a wheel the bundle sits beside the package, and in a clone under `engines`."""
    packages = Path(__file__).parents[1]
    installed = packages / "coda_engines" / "lite"
    return installed if installed.is_dir() else packages.parent / "engines" / "lite"


def sha256(graph: Path) -> str:
    read_head(graph)
    with blaming(graph, "read"):
        return hashlib.sha256(graph.read_bytes()).hexdigest()


def load_bundle(folder: Path) -> Bundle:
    with blaming(folder, "read"):
        if not (folder / DESCRIPTION).exists():
            raise file_error(folder, f"is not a bundle: no {DESCRIPTION} there; `coda-export onnx` makes one")
    data = read_json(folder / DESCRIPTION)
    check_version(folder / DESCRIPTION, data.get("version") if isinstance(data, dict) else None, VERSION)
    if data.get("kind") != "lite":
        raise file_error(folder / DESCRIPTION, f"describes an unknown kind of model: {data.get('kind')!r}")
    description = read_settings(Description, data, folder / DESCRIPTION)
    for graph, expected in ((PAGE_GRAPH, description.page_sha256), (STEP_GRAPH, description.step_sha256)):
        if sha256(folder / graph) != expected:
            raise file_error(folder / graph, f"is damaged, or is not the graph that {DESCRIPTION} describes")
    return Bundle(folder, description)


def check_inputs(bundle: Bundle, shapes: Mapping[str, Sequence[object]]) -> None:
    """Refuse a description that the graphs, whose inputs have these `shapes`, cannot serve."""
    model, path = bundle.description, bundle.folder / DESCRIPTION
    states = {
        name: tuple(shape) for name, shape in shapes.items() if name not in ("strips", "spectrum", "keys")
    }
    if states != {state.name: state.shape for state in model.states}:
        raise file_error(path, f'"states" are not those of {STEP_GRAPH}')
    if shapes["spectrum"][-1] != model.front_end.bands:
        raise file_error(path, f'"front_end" does not fit {STEP_GRAPH}')
    if shapes["strips"][2] != model.strips.rows * model.strips.cell:
        raise file_error(path, f'"strips" does not fit {PAGE_GRAPH}')
