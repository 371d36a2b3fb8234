"""Running the two graphs. Nothing here imports PyTorch, and NVIDIA's packages are imported only when used."""

from collections.abc import Callable

from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.cuda import CudaBackend, has_cuda_provider
from coda_runtime.backends.graphs import Graphs
from coda_runtime.backends.interface import Backend
from coda_runtime.backends.trt.backend import TrtBackend
from coda_runtime.backends.trt.engine_files import has_engines
from coda_runtime.errors import CodaError

BACKENDS: dict[str, Callable[[Graphs], Backend]] = {"cpu": CpuBackend, "cuda": CudaBackend, "trt": TrtBackend}


def open_backend(name: str, graphs: Graphs) -> tuple[Backend, list[str]]:
    """The back end, and for `auto` why any that seemed to be set up was passed over.

    One that is asked for by name either runs or fails.
    """
    if name in BACKENDS:
        return BACKENDS[name](graphs), []
    if name != "auto":
        raise CodaError(f'"{name}" is not a back end; choose from auto, {", ".join(BACKENDS)}')
    passed_over: list[str] = []
    for candidate, is_set_up in (("trt", has_engines(graphs)), ("cuda", has_cuda_provider())):
        try:
            if is_set_up and graphs.gains_from_gpu:
                return BACKENDS[candidate](graphs), passed_over
        except CodaError as error:
            passed_over.append(str(error))
    return CpuBackend(graphs), passed_over
