"""Running one engine. Every buffer is allocated once, at the largest shape that the engine allows."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coda_runtime.backends.graphs import NEXT
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.trt.gpu import Buffer, Gpu, Queue
from coda_runtime.backends.trt.library import RTX, Library
from coda_runtime.errors import CodaError

RECORD_AFTER = 2  # runs alike; TensorRT must have run a shape once before it can be captured
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Engine:
    gpu: Gpu
    library: Library
    runtime: Any  # must outlive `plan`
    plan: Any
    _kept: list[Any] = field(default_factory=list)  # a configuration and its cache, which outlive contexts

    def rtx_config(self, replays: bool) -> Any:
        """TensorRT for RTX compiles kernels as it runs. Its contexts share them, so a seek compiles none."""
        if not self._kept:
            config = self.plan.create_runtime_config()
            if replays:  # for the same reason, it must capture for itself
                config.cuda_graph_strategy = self.library.module.CudaGraphStrategy.WHOLE_GRAPH_CAPTURE
            self._kept.extend([config, config.create_runtime_cache()])
            config.set_runtime_cache(self._kept[1])
        return self._kept[0]

    def names(self, mode: str) -> list[str]:
        """Of its INPUT or OUTPUT tensors."""
        names = (self.plan.get_tensor_name(index) for index in range(self.plan.num_io_tensors))
        return [
            name
            for name in names
            if self.plan.get_tensor_mode(name) == getattr(self.library.module.TensorIOMode, mode)
        ]

    def largest_shape(self, name: str) -> Shape:
        shape = tuple(self.plan.get_tensor_shape(name))
        return tuple(self.plan.get_tensor_profile_shape(name, 0)[2]) if -1 in shape else shape


Resident = dict[int, tuple[Tensors, dict[str, Buffer]]]  # by id; holding the page keeps its id its own


class Execution:
    """A context with its own recurrent state, which stays on the device."""

    def __init__(
        self, engine: Engine, pages: Resident, page_inputs: Collection[str] = (), replays: bool = False
    ) -> None:
        self._engine, self._pages, self._queue = engine, pages, Queue(engine.gpu)
        self._context = self._new_context(replays)
        self._may_record = replays and engine.library.name != RTX
        self._signature: object = None
        self._runs_alike = 0
        self._replay: Callable[[], None] | None = None

        inputs, outputs = engine.names("INPUT"), engine.names("OUTPUT")
        self._states = [name for name in inputs if NEXT + name in outputs]
        self._results = [name for name in outputs if not name.startswith(NEXT)]
        self._set_shapes({name: engine.largest_shape(name) for name in inputs})
        self._buffers: dict[str, Buffer] = {}
        for name in inputs + outputs:
            if name not in page_inputs:
                travels = name.removeprefix(NEXT) not in self._states
                self._buffers[name] = Buffer(
                    engine.gpu, math.prod(self._context.get_tensor_shape(name)), travels
                )
        self._set_addresses(self._buffers)
        for name in self._states:
            self._queue.clear(self._buffers[name])
        self._views: dict[str, np.ndarray] = {}

    def step(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        signature = ([(name, array.shape) for name, array in inputs.items()], id(page))
        if signature != self._signature:
            self._signature, self._runs_alike, self._replay = None, 0, None
            self._prepare(inputs, page or {})
            self._signature = signature
        for name, array in inputs.items():
            self._views[name][...] = array

        if self._may_record and self._runs_alike == RECORD_AFTER:
            self._replay = self._queue.record(lambda: self._enqueue(inputs))
            self._may_record = self._replay is not None
        if self._replay:
            self._replay()
        else:
            self._enqueue(inputs)
        self._runs_alike += 1
        self._queue.wait()
        return {name: self._views[name].copy() for name in self._results}

    def _enqueue(self, inputs: Collection[str]) -> None:
        queue, buffers = self._queue, self._buffers
        for name in inputs:
            queue.upload(buffers[name], self._views[name])
        self._check(self._context.execute_async_v3(queue.handle), "run the engine")
        for name in self._results:
            queue.download(self._views[name], buffers[name])
        for name in self._states:  # copied and not swapped: a replay needs fixed addresses
            queue.copy(buffers[name], buffers[NEXT + name])

    def _prepare(self, inputs: Tensors, page: Tensors) -> None:
        self._set_shapes({name: array.shape for name, array in {**inputs, **page}.items()})
        if page:
            if id(page) not in self._pages:
                buffers = {name: Buffer(self._engine.gpu, array.size) for name, array in page.items()}
                for name, array in page.items():
                    self._queue.upload(buffers[name], array)
                self._queue.wait()  # before another performance may use them
                self._pages[id(page)] = (page, buffers)
            self._set_addresses(self._pages[id(page)][1])
        for name in [*inputs, *self._results]:
            shape = tuple(self._context.get_tensor_shape(name))
            self._views[name] = self._buffers[name].host[: math.prod(shape)].reshape(shape)

    def _new_context(self, replays: bool) -> Any:
        plan, library = self._engine.plan, self._engine.library
        if library.name == RTX:
            context = plan.create_execution_context(self._engine.rtx_config(replays))
        else:
            context = plan.create_execution_context()
        self._check(context is not None, "create a context")
        return context

    def _set_shapes(self, shapes: dict[str, Shape]) -> None:
        for name, shape in shapes.items():
            if not self._context.set_input_shape(name, shape):
                limit = self._engine.largest_shape(name)
                raise CodaError(
                    f"back end trt: {name} has shape {shape}, beyond the engine's {limit}; use cpu or cuda"
                )

    def _set_addresses(self, buffers: dict[str, Buffer]) -> None:
        for name, buffer in buffers.items():
            self._check(self._context.set_tensor_address(name, buffer.address), f"bind {name}")

    def _check(self, succeeded: bool, action: str) -> None:
        if not succeeded:
            raise CodaError(f"back end trt: TensorRT cannot {action}: {self._engine.library.last_error()}")
