"""Loading a bundle's engines."""

import numpy as np

from coda_runtime.backends.graphs import Graphs
from coda_runtime.backends.interface import Tensors, parted
from coda_runtime.backends.trt.engine_files import (
    check_built_for,
    engine_names,
    read_record,
    refusal,
    target_gpu,
    this_platform,
)
from coda_runtime.backends.trt.execution import Engine, Execution
from coda_runtime.backends.trt.gpu import Gpu
from coda_runtime.backends.trt.library import load_library
from coda_runtime.frames import NEXT, SPECTRUM


class TrtBackend:
    name, most_frames = "trt", 1

    def __init__(self, graphs: Graphs) -> None:
        record = read_record(graphs)
        library = load_library(record.library)
        check_built_for(graphs, record, library_version=library.version, platform=this_platform())
        gpu = Gpu()
        check_built_for(graphs, record, gpu=target_gpu(library, gpu))
        self.device = f"{gpu.name}, {library.name} {library.version}, {'FP16' if record.fp16 else 'FP32'}"

        runtime, engines = library.module.Runtime(library.logger), []
        for name in engine_names(graphs):
            plan = runtime.deserialize_cuda_engine((graphs.folder / name).read_bytes())
            if plan is None:
                raise refusal(graphs, f"TensorRT cannot load {name} ({library.last_error()})", record.fp16)
            engines.append(Engine(gpu, library, runtime, plan))
        page, *steps = engines
        tensors = [(page, "INPUT"), *((step, mode) for step in steps for mode in ("INPUT", "OUTPUT"))]
        graphs.check_shapes(
            {
                n: tuple(engine.plan.get_tensor_shape(n))
                for engine, mode in tensors
                for n in engine.names(mode)
            },
        )
        self._page = Execution(page)
        for step in steps:  # the layout network has none
            page_inputs = [
                name
                for name in step.names("INPUT")
                if name != SPECTRUM and NEXT + name not in step.names("OUTPUT")
            ]
            self._step = Execution(step, page_inputs, replays=True)

    def read_page(self, inputs: Tensors) -> Tensors:
        return self._page.run(inputs)

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        return parted(self._step.run({SPECTRUM: features, **state}, page))
