"""Engines are a cache in a bundle's folder, with a record of what they were built from and for."""

import platform
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from coda_runtime.backends.graphs import PAGE_GRAPH, STEP_GRAPH, Graphs, sha256
from coda_runtime.backends.trt.gpu import Gpu
from coda_runtime.backends.trt.library import RTX, Library
from coda_runtime.errors import CodaError, file_error, install_hint
from coda_runtime.files.reading import read_versioned_json
from coda_runtime.files.settings import read_settings

VERSION = 1
RECORD = "engines.json"
ENGINES = {PAGE_GRAPH: "page.engine", STEP_GRAPH: "step.engine"}
TURING, LATER_RTX = 75, (86, 89, 120, 121)  # compute capabilities; one engine serves all the later ones


@dataclass(frozen=True)
class EngineRecord:
    version: int
    graph_sha256: tuple[str, ...]  # page, step
    engine_sha256: tuple[str, ...]
    library: Literal["tensorrt", "tensorrt_rtx"]
    library_version: str
    platform: str
    gpu: str
    fp16: bool


def engine_names(graphs: Graphs) -> list[str]:
    return [ENGINES[graph] for graph in graphs.sha256s]


def has_engines(graphs: Graphs) -> bool:
    return (graphs.folder / RECORD).exists()


def this_platform() -> str:
    return f"{platform.system()} {platform.machine()}"


def target_gpu(library: Library, gpu: Gpu | None) -> str:
    """What an engine that is built here is for. Only TensorRT for RTX builds without a GPU."""
    if library.name == RTX and (gpu is None or gpu.capability in LATER_RTX):
        return "any RTX from SM80 on"
    assert gpu is not None
    if library.name == RTX and gpu.capability != TURING:
        known = ", ".join(f"{each / 10}" for each in (TURING, *LATER_RTX))
        raise CodaError(
            f"back end trt: tensorrt-rtx runs on compute capabilities {known}, and {gpu.name} has "
            f"{gpu.capability / 10}; use --backend cuda, or {install_hint('trt')}"
        )
    return f"SM{gpu.capability}" if library.name == RTX else f"{gpu.name}, SM{gpu.capability}"


def read_record(graphs: Graphs) -> EngineRecord:
    """Of engines that are whole, and were built from this bundle's graphs."""
    path = graphs.folder / RECORD
    if not has_engines(graphs):
        raise refusal(graphs, "has no TensorRT engines")
    try:
        data = read_versioned_json(path, VERSION)
        record = read_settings(EngineRecord, data, path)
        engines = tuple(sha256(graphs.folder / name) for name in engine_names(graphs))
    except CodaError as error:
        raise refusal(graphs, f"its engines cannot be used ({error})") from error
    if record.graph_sha256 != tuple(graphs.sha256s.values()):
        raise refusal(graphs, "its engines were built from other graphs", record.fp16)
    if record.engine_sha256 != engines:
        raise refusal(graphs, "its engines are damaged", record.fp16)
    return record


def check_built_for(graphs: Graphs, record: EngineRecord, **here: str) -> None:
    """Compare fields of the record with what this machine has."""
    for name, value in here.items():
        if (built := getattr(record, name)) != value:
            raise refusal(
                graphs, f"its engines are for {name.replace('_', ' ')} {built}, not {value}", record.fp16
            )


def refusal(graphs: Graphs, cause: str, fp16: bool = False) -> CodaError:
    return file_error(graphs.folder, f"{cause}; run: {_build_command(graphs.folder, fp16)}")


def _build_command(folder: Path, fp16: bool) -> str:
    return shlex.join(["coda-export", "trt", str(folder), *(["--fp16"] if fp16 else [])])
