"""A bundle: a folder with `page.onnx`, `step.onnx` and the `model.json` that describes them."""

from dataclasses import dataclass
from pathlib import Path

from coda_runtime.backends import open_backend
from coda_runtime.backends.graphs import (
    DESCRIPTION,
    PAGE_GRAPH,
    STEP_GRAPH,
    Shapes,
    check_graphs,
    shipped_graphs,
)
from coda_runtime.backends.interface import Backend
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import read_versioned_json
from coda_runtime.files.settings import read_settings
from coda_runtime.frames import NEXT, SPECTRUM
from coda_runtime.models.description import Description
from coda_runtime.models.earlier_releases import (
    ATTACKS_SINCE,
    AXES_SINCE,
    EarlierGraphs,
    WithoutAttacks,
    with_todays_decoder,
    with_todays_keys,
)
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.description import LiteDescription
from coda_runtime.models.paper.description import PaperDescription

VERSION = 5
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
    def most_threads(self) -> int:
        return self.description.most_threads

    @property
    def gains_from_gpu(self) -> bool:
        return self.description.gains_from_gpu

    def open(self, backend: str) -> tuple[Backend, list[str]]:
        """As `open_backend`, whichever release wrote the graphs."""
        opened, passed_over = open_backend(backend, self)
        if self.description.version < AXES_SINCE:
            opened = EarlierGraphs(opened, self.description)
        if self.description.version < ATTACKS_SINCE and self.description.kind == "lite":
            opened = WithoutAttacks(opened)
        return opened, passed_over

    def check_shapes(self, shapes: Shapes) -> None:
        model, path = self.description, self.folder / DESCRIPTION
        own = slice(int(model.version >= AXES_SINCE), None)  # of one stream
        states = {
            name.removeprefix(NEXT): tuple(shape[own])
            for name, shape in shapes.items()
            if name.startswith(NEXT)
        }
        if states != {state.name: state.shape for state in model.states}:
            raise file_error(path, f'"states" are not those of {STEP_GRAPH}: {EXPORT_AGAIN}')
        if SPECTRUM not in shapes or shapes[SPECTRUM][-1] != model.front_end.bands:
            raise file_error(path, f'"front_end" does not fit {STEP_GRAPH}: {EXPORT_AGAIN}')
        image, height = model.page_input()
        if image not in shapes or shapes[image][2] != height:
            raise file_error(path, f"its page format does not fit {PAGE_GRAPH}: {EXPORT_AGAIN}")


def shipped_bundle() -> Path:
    return shipped_graphs("lite")


def shipped_settings() -> DecoderSettings:
    """Of `lite`'s decoder. They serve any model until its own are fitted."""
    path = shipped_bundle() / DESCRIPTION
    return read_settings(DecoderSettings, read_versioned_json(path, VERSION)["decoder"], path, "decoder")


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
    if data["kind"] == "lite":
        data = with_todays_keys(data)
        if data["version"] < ATTACKS_SINCE and isinstance(data.get("decoder"), dict):
            data["decoder"] = with_todays_decoder(shipped_settings(), data["decoder"])
    bundle = Bundle(folder, read_settings(KINDS[data["kind"]], data, folder / DESCRIPTION))
    check_graphs(folder, bundle.sha256s, EXPORT_AGAIN)
    return bundle
