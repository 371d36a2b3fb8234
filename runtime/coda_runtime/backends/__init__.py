"""Running the two graphs."""

from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.backends.interface import Backend
from coda_runtime.bundle import Bundle
from coda_runtime.errors import CodaError


def open_backend(name: str, bundle: Bundle) -> Backend:
    if name not in ("auto", "cpu"):
        raise CodaError(f'back end "{name}" is not available in this release: use "cpu"')
    return CpuBackend(bundle)
