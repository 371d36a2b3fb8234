"""Loading a bundle's engines."""

from coda_runtime.backends.graphs import Graphs
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.trt.engine_files import (
    check_built_for,
    engine_names,
    read_record,
    refusal,
    target_gpu,
    this_platform,
)
from coda_runtime.backends.trt.execution import Engine, Execution, Resident
from coda_runtime.backends.trt.gpu import Gpu
from coda_runtime.backends.trt.library import load_library


class TrtBackend:
    name = "trt"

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
        page, *self._step = engines
        tensors = [(page, "INPUT"), *((step, mode) for step in self._step for mode in ("INPUT", "OUTPUT"))]
        graphs.check_shapes(
            {
                n: tuple(engine.plan.get_tensor_shape(n))
                for engine, mode in tensors
                for n in engine.names(mode)
            },
        )
        self._pages: Resident = {}
        self._page_outputs, self._page = page.names("OUTPUT"), Execution(page, self._pages)

    def read_page(self, inputs: Tensors) -> Tensors:
        return self._page.step(inputs)

    def new_stream(self) -> Execution:
        return Execution(self._step[0], self._pages, self._page_outputs, replays=True)
