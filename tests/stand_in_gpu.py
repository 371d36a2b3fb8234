"""A stand-in for CUDA and TensorRT that computes the real graphs, and is strict where they are.

Device memory is apart from the host's and starts as NaN. Queued work happens only when the stream is
synchronised. A captured graph keeps the addresses and shapes that it was captured with.
"""

import ctypes
import itertools
import math
from collections import Counter
from enum import IntEnum
from types import SimpleNamespace

import numpy as np
import onnx
import onnxruntime
from cuda.bindings import runtime as real_cuda

from coda_export.control_flow import for_one_frame
from coda_export.trt.building import profile_shapes

OK = real_cuda.cudaError_t.cudaSuccess
APART = 2**32  # bytes, from one device buffer to the next
KINDS = real_cuda.cudaMemcpyKind


def floats(address, count):
    return np.ctypeslib.as_array((ctypes.c_float * count).from_address(address))


class Cuda:
    """Takes the place of `cuda.bindings.runtime`, with its real enumerations."""

    cudaError_t, cudaMemcpyKind = real_cuda.cudaError_t, KINDS
    cudaStreamCaptureMode, cudaStreamNonBlocking = (
        real_cuda.cudaStreamCaptureMode,
        real_cuda.cudaStreamNonBlocking,
    )
    cudaGetErrorString = staticmethod(real_cuda.cudaGetErrorString)

    def __init__(self):
        self.device, self.pinned, self.streams, self.capturing, self.graphs = {}, {}, {}, {}, {}
        self.counts, self.handles, self.can_capture = Counter(), itertools.count(1), True

    def memory(self, address, count):
        assert address % 256 == 0, "not aligned"
        within = self.device[address - address % APART][address % APART // 4 :]
        assert count <= len(within), "beyond the end of a device buffer"
        return within[:count]

    def queue(self, stream, work):
        self.capturing.get(stream, self.streams[stream]).append(work)
        return (OK,)

    def cudaGetDeviceProperties(self, device):
        return OK, SimpleNamespace(name=b"Stand-in", major=8, minor=6)

    def cudaGetLastError(self):
        return (OK,)

    def cudaMalloc(self, size):
        assert not self.capturing
        self.counts["allocations"] += 1
        self.device[address := APART * next(self.handles)] = np.full(size // 4, np.nan, np.float32)
        return OK, address

    def cudaMallocHost(self, size):
        self.counts["allocations"] += 1
        array = np.full(size // 4, np.nan, np.float32)
        self.pinned[array.ctypes.data] = array
        return OK, array.ctypes.data

    def cudaFree(self, devPtr):
        del self.device[devPtr]

    def cudaFreeHost(self, ptr):
        del self.pinned[ptr]

    def cudaStreamCreateWithFlags(self, flags):
        self.streams[stream := next(self.handles)] = []
        return OK, stream

    def cudaStreamDestroy(self, stream):
        del self.streams[stream]

    def cudaMemcpyAsync(self, dst, src, count, kind, stream):
        read = floats if kind == KINDS.cudaMemcpyHostToDevice else self.memory
        write = floats if kind == KINDS.cudaMemcpyDeviceToHost else self.memory
        if stream in self.capturing:
            assert {dst, src} <= {*self.pinned, *self.device}, "a graph may only copy pinned memory"

        def copy():
            self.counts[kind.name] += 1
            write(dst, count // 4)[:] = read(src, count // 4)

        return self.queue(stream, copy)

    def cudaStreamSynchronize(self, stream):
        assert stream not in self.capturing
        while self.streams[stream]:
            self.streams[stream].pop(0)()
        return (OK,)

    def cudaStreamBeginCapture(self, stream, mode):
        self.capturing[stream] = []
        return (OK,)

    def cudaStreamEndCapture(self, stream):
        work = self.capturing.pop(stream)
        if not self.can_capture:
            return self.cudaError_t.cudaErrorStreamCaptureInvalidated, None
        self.graphs[graph := next(self.handles)] = work
        return OK, graph

    def cudaGraphInstantiate(self, graph, flags):
        self.graphs[executable := next(self.handles)] = self.graphs[graph]
        return OK, executable

    def cudaGraphLaunch(self, graphExec, stream):
        self.counts["replays"] += 1
        self.streams[stream] += self.graphs[graphExec]
        return (OK,)

    def cudaGraphDestroy(self, graph):
        del self.graphs[graph]

    def cudaGraphExecDestroy(self, graphExec):
        del self.graphs[graphExec]


Mode = IntEnum("Mode", ["INPUT", "OUTPUT"])


class Engine:
    """Its plan is the ONNX graph itself."""

    def __init__(self, cuda, plan):
        model = for_one_frame(onnx.load_model_from_string(plan))
        self.cuda, self.profile = cuda, profile_shapes(model)
        self.session = onnxruntime.InferenceSession(model.SerializeToString())
        self.inputs, self.outputs = (
            {t.name: t.shape for t in tensors}
            for tensors in (self.session.get_inputs(), self.session.get_outputs())
        )
        self.num_io_tensors = len(self.inputs) + len(self.outputs)

    def get_tensor_name(self, index):
        return [*self.inputs, *self.outputs][index]

    def get_tensor_mode(self, name):
        return Mode.INPUT if name in self.inputs else Mode.OUTPUT

    def get_tensor_shape(self, name):
        return [size if isinstance(size, int) else -1 for size in (self.inputs | self.outputs)[name]]

    def get_tensor_profile_shape(self, name, profile_index):
        return self.profile[name]

    def create_runtime_config(self):
        return SimpleNamespace()

    def create_execution_context(self, runtime_config=None):
        self.cuda.counts["self_capturing"] += getattr(runtime_config, "cuda_graph_strategy", None) == "whole"
        self.cuda.counts["contexts"] += 1
        return Context(self)


class Context:
    def __init__(self, engine):
        self.engine, self.shapes, self.addresses, self.has_run = engine, {}, {}, None
        self.probed = None, {}

    def set_input_shape(self, name, shape):
        least, _, most = self.engine.profile.get(name, [self.engine.inputs[name]] * 3)
        if fits := all(low <= size <= high for low, size, high in zip(least, shape, most, strict=True)):
            self.shapes[name] = tuple(shape)
        return fits

    def get_tensor_shape(self, name):
        if name in self.engine.inputs:
            return self.shapes[name]
        if all(isinstance(size, int) for size in self.engine.outputs[name]):
            return tuple(self.engine.outputs[name])
        if self.probed[0] != self.shapes:  # TensorRT works shapes out, and this tries them
            zeros = {known: np.zeros(shape, np.float32) for known, shape in self.shapes.items()}
            self.probed = (
                dict(self.shapes),
                dict(zip(self.engine.outputs, self.engine.session.run(None, zeros), strict=True)),
            )
        return self.probed[1][name].shape

    def set_tensor_address(self, name, memory):
        self.addresses[name] = memory
        return True

    def execute_async_v3(self, stream_handle):
        engine, cuda, shapes, addresses = (
            self.engine,
            self.engine.cuda,
            dict(self.shapes),
            dict(self.addresses),
        )
        assert stream_handle not in cuda.capturing or self.has_run == shapes, (
            "captured before it ran these shapes"
        )
        self.has_run = shapes

        def execute():
            assert self.shapes == shapes, "the context changed under a captured graph"
            inputs = {
                name: cuda.memory(addresses[name], math.prod(shape)).reshape(shape)
                for name, shape in shapes.items()
            }
            for name, value in zip(engine.outputs, engine.session.run(None, inputs), strict=True):
                cuda.memory(addresses[name], value.size)[:] = value.ravel()

        cuda.queue(stream_handle, execute)
        return True


def tensorrt(cuda):
    """Takes the place of the module."""
    return SimpleNamespace(
        __version__="11.0",
        ILogger=object,
        TensorIOMode=Mode,
        CudaGraphStrategy=SimpleNamespace(WHOLE_GRAPH_CAPTURE="whole"),
        init_libnvinfer_plugins=lambda logger, namespace: True,
        Runtime=lambda logger: SimpleNamespace(deserialize_cuda_engine=lambda plan: Engine(cuda, plan)),
    )
