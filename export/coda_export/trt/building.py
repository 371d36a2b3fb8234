"""Building an engine for each graph."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import onnx

from coda_export.control_flow import for_one_frame
from coda_export.trt.half import to_half
from coda_runtime.backends.trt.engine_files import (
    RECORD,
    TURING,
    VERSION,
    EngineRecord,
    engine_names,
    target_gpu,
    this_platform,
)
from coda_runtime.backends.trt.gpu import Gpu
from coda_runtime.backends.trt.library import RTX, STANDARD, Library, load_library
from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.writing import check_outputs, replace_together
from coda_runtime.frames import STREAMS
from coda_runtime.models.bundle import load_bundle
from coda_runtime.models.paper.description import PaperDescription
from coda_runtime.sheet.finder.network import FinderGraph, holds_finder_graph

# The smallest, usual and largest size of each free axis. A strip's `width` is in steps of four columns.
PROFILE = {
    STREAMS: (1, 1, 64),
    "notes": (1, 1, 1),  # of earlier bundles
    "staves": (1, 2, 12),
    "width": (2, 55, 250),
    "systems": (1, 6, 32),
    "bars": (1, 24, 320),
    "rows": (2, 60, 256),  # of the layout network's page, in steps of 16 pixels
    "columns": (2, 44, 256),
}


def build_engines(folder: Path, fp16: bool) -> EngineRecord:
    """Of a bundle, or of the layout network. Earlier engines are replaced only once all are built."""
    graphs = FinderGraph(folder) if holds_finder_graph(folder) else load_bundle(folder)
    model, names = getattr(graphs, "description", None), (RECORD, *engine_names(graphs))
    check_outputs([folder / name for name in names], [])
    library = load_library(STANDARD, RTX)
    try:
        gpu = Gpu()
    except CodaError as error:
        if library.name == STANDARD:
            raise CodaError(f"{error}. Only tensorrt-rtx builds without one") from error
        if isinstance(model, PaperDescription) and model.roi == "plugin":
            cure = "build on the GPU's machine, or export with --roi portable"
            raise file_error(
                folder, f"TensorRT's ROIAlign plugin needs a GPU even to be built: {cure}"
            ) from error
        gpu = None

    target = target_gpu(library, gpu)
    engines = [_build(folder / graph, library, gpu, fp16) for graph in graphs.sha256s]
    record = EngineRecord(
        version=VERSION,
        graph_sha256=tuple(graphs.sha256s.values()),
        engine_sha256=tuple(hashlib.sha256(engine).hexdigest() for engine in engines),
        library="tensorrt_rtx" if library.name == RTX else "tensorrt",
        library_version=library.version,
        platform=this_platform(),
        gpu=target,
        fp16=fp16,
    )
    contents = (json.dumps(dataclasses.asdict(record), indent=2).encode() + b"\n", *engines)
    replace_together({folder / name: content for name, content in zip(names, contents, strict=True)})
    return record


def profile_shapes(model: onnx.ModelProto) -> dict[str, list[tuple[int, ...]]]:
    """The smallest, usual and largest shape of each input that has a free axis."""

    def sizes(axis: Any) -> list[int]:
        factor, _, name = axis.dim_param.rpartition("*")
        return [int(factor or 1) * size for size in PROFILE[name]] if name else [axis.dim_value] * 3

    axes = {tensor.name: tensor.type.tensor_type.shape.dim for tensor in model.graph.input}
    return {
        name: list(zip(*map(sizes, dims), strict=True))
        for name, dims in axes.items()
        if any(d.dim_param for d in dims)
    }


def _build(graph: Path, library: Library, gpu: Gpu | None, fp16: bool) -> bytes:
    trt, model = library.module, for_one_frame(onnx.load_model_from_string(graph.read_bytes()))
    library.errors.clear()
    builder = trt.Builder(library.logger)
    # TensorRT 10 needs this flag. Later versions are always strongly typed, and may drop it.
    flag = getattr(trt.NetworkDefinitionCreationFlag, "STRONGLY_TYPED", None)
    network = builder.create_network(0 if flag is None else 1 << int(flag))
    parser = trt.OnnxParser(network, library.logger)
    if not parser.parse((to_half(model) if fp16 else model).SerializeToString()):
        raise file_error(graph, f"TensorRT cannot parse it: {parser.get_error(0).desc()}")

    config, profile = builder.create_builder_config(), builder.create_optimization_profile()
    for name, shapes in profile_shapes(model).items():
        profile.set_shape(name, *shapes)
    config.add_optimization_profile(profile)
    config.clear_flag(trt.BuilderFlag.TF32)  # it would round the state's products as coarsely as FP16
    if library.name == RTX and gpu and gpu.capability == TURING:
        config.num_compute_capabilities = 1
        config.set_compute_capability(trt.ComputeCapability.SM75, 0)
    plan = builder.build_serialized_network(network, config)
    if plan is None:
        raise file_error(graph, f"TensorRT cannot build it: {library.last_error()}")
    return bytes(plan)
