"""A bundle: a folder with `page.onnx`, `step.onnx` and the `model.json` that describes them."""

from dataclasses import dataclass
from pathlib import Path

from coda_runtime.backends.graphs import (
    DESCRIPTION,
    NEXT,
    PAGE_GRAPH,
    STEP_GRAPH,
    Shapes,
    StateTensor,
    check_graphs,
    shipped_graphs,
)
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import read_versioned_json
from coda_runtime.files.settings import read_settings
from coda_runtime.models.interface import Description
from coda_runtime.models.lite.description import LiteDescription
from coda_runtime.models.paper.description import PaperDescription

VERSION = 3
KINDS: dict[str, type[Description]] = {"lite": LiteDescription, "paper": PaperDescription}
EXPORT_AGAIN = "copy or export the bundle again"


@dataclass(frozen=True)
class Bundle:
    """To a back end, these are its `Graphs`."""

    folder: Path
    description: Description

    @property
    def sha256s(self) -> dict[str, str]:
        return {PAGE_GRAPH: self.description.page_sha256, STEP_GRAPH: self.description.step_sha256}

    @property
    def states(self) -> tuple[StateTensor, ...]:
        return self.description.states

    @property
    def most_threads(self) -> int:
        return self.description.most_threads

    @property
    def gains_from_gpu(self) -> bool:
        return self.description.gains_from_gpu

    def check_shapes(self, shapes: Shapes) -> None:
        model, path = self.description, self.folder / DESCRIPTION
        states = {
            name.removeprefix(NEXT): tuple(shape) for name, shape in shapes.items() if name.startswith(NEXT)
        }
        if states != {state.name: state.shape for state in model.states}:
            raise file_error(path, f'"states" are not those of {STEP_GRAPH}: {EXPORT_AGAIN}')
        if "spectrum" not in shapes or shapes["spectrum"][-1] != model.front_end.bands:
            raise file_error(path, f'"front_end" does not fit {STEP_GRAPH}: {EXPORT_AGAIN}')
        image, height = model.page_input()
        if image not in shapes or shapes[image][2] != height:
            raise file_error(path, f"its page format does not fit {PAGE_GRAPH}: {EXPORT_AGAIN}")


def shipped_bundle() -> Path:
    return shipped_graphs("lite")


def bundle_folder(model: Path | None) -> Path:
    """Of a bundle as users name it: by its folder, or else as a shipped model. None is the default."""
    if model is None:
        return shipped_bundle()
    return shipped_graphs(str(model)) if str(model) in KINDS and not model.is_dir() else model


def load_bundle(model: Path | None) -> Bundle:
    folder = bundle_folder(model)
    with blaming(folder, "read"):
        if not (folder / DESCRIPTION).exists():
            raise file_error(folder, f"is not a bundle: no {DESCRIPTION} there; `coda-export onnx` makes one")
    data = read_versioned_json(folder / DESCRIPTION, VERSION)
    if str(data.get("kind")) not in KINDS:
        cause = (
            f"describes an unknown kind of model, {data.get('kind')!r}: this release has {', '.join(KINDS)}"
        )
        raise file_error(folder / DESCRIPTION, cause)
    todays = data | {"version": VERSION}  # which it is, once its former keys are renamed
    bundle = Bundle(folder, read_settings(KINDS[data["kind"]], todays, folder / DESCRIPTION))
    check_graphs(folder, bundle.sha256s, EXPORT_AGAIN)
    return bundle
