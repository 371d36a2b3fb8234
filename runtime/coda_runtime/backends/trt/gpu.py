"""The few calls of the CUDA runtime that are needed, with their error codes turned into exceptions."""

import ctypes
import weakref
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from coda_runtime.backends.blocks import FLOAT_BYTES
from coda_runtime.backends.interface import GPU_NEEDS
from coda_runtime.errors import CodaError, install_hint

INSTALL = f'{install_hint("trt")}, or ".[trt-rtx]" for an RTX card'


class Gpu:
    """The first visible device; CUDA_VISIBLE_DEVICES chooses it."""

    def __init__(self) -> None:
        try:
            self.cuda = import_module("cuda.bindings.runtime")
        except ImportError as error:
            raise CodaError(f"back end trt: cuda-bindings is not installed; {INSTALL}") from error
        try:
            properties = self.call("cudaGetDeviceProperties", 0)
        except (CodaError, RuntimeError) as error:  # RuntimeError: a CUDA library is missing
            cause = str(error).splitlines()[0]
            raise CodaError(f"back end trt: no usable GPU ({cause}); {GPU_NEEDS}") from error
        self.name = properties.name.decode()
        self.capability = 10 * properties.major + properties.minor

    def call(self, function: str, *arguments: Any) -> Any:
        status, *results = getattr(self.cuda, function)(*arguments)
        if status != self.cuda.cudaError_t.cudaSuccess:
            raise CodaError(f"{function}: {self.cuda.cudaGetErrorString(status)[1].decode()}")
        return results[0] if results else None

    def acquire(self, owner: object, release: str, function: str, *arguments: Any) -> Any:
        """A resource that is released when `owner` goes."""
        resource = self.call(function, *arguments)
        weakref.finalize(owner, getattr(self.cuda, release), resource)
        return resource


class Buffer:
    """Floats on the device, and as many in page-locked host memory."""

    def __init__(self, gpu: Gpu, count: int) -> None:
        self.address = int(gpu.acquire(self, "cudaFree", "cudaMalloc", count * FLOAT_BYTES))
        self.host_address = int(gpu.acquire(self, "cudaFreeHost", "cudaMallocHost", count * FLOAT_BYTES))
        self.host = np.ctypeslib.as_array((ctypes.c_float * count).from_address(self.host_address))


class Queue:
    """A CUDA stream. Work is done in order, and is known to be done only after `wait`."""

    def __init__(self, gpu: Gpu) -> None:
        self._gpu, self._kinds = gpu, gpu.cuda.cudaMemcpyKind
        self._stream = gpu.acquire(
            self, "cudaStreamDestroy", "cudaStreamCreateWithFlags", gpu.cuda.cudaStreamNonBlocking
        )
        self.handle = int(self._stream)

    def upload(self, buffer: Buffer, count: int) -> None:
        self._copy(buffer.address, buffer.host_address, count, self._kinds.cudaMemcpyHostToDevice)

    def download(self, buffer: Buffer, count: int) -> None:
        self._copy(buffer.host_address, buffer.address, count, self._kinds.cudaMemcpyDeviceToHost)

    def wait(self) -> None:
        self._gpu.call("cudaStreamSynchronize", self._stream)

    def record(self, work: Callable[[], None]) -> Callable[[], None] | None:
        """Capture what `work` queues, without doing it. Returns its replay, or None if that fails."""
        gpu, stream = self._gpu, self._stream
        gpu.call(
            "cudaStreamBeginCapture", stream, gpu.cuda.cudaStreamCaptureMode.cudaStreamCaptureModeThreadLocal
        )

        def replay() -> None:
            gpu.call("cudaGraphLaunch", executable, stream)

        try:
            try:
                work()
            finally:
                graph = gpu.acquire(replay, "cudaGraphDestroy", "cudaStreamEndCapture", stream)
            executable = gpu.acquire(replay, "cudaGraphExecDestroy", "cudaGraphInstantiate", graph, 0)
        except CodaError:
            gpu.cuda.cudaGetLastError()  # clears it
            return None
        return replay

    def _copy(self, target: int, source: int, count: int, kind: Any) -> None:
        self._gpu.call("cudaMemcpyAsync", target, source, count * FLOAT_BYTES, kind, self._stream)
