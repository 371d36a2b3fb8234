"""Running one engine. Every buffer is allocated once, at the largest shape that the engine allows."""

import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from coda_runtime.backends.blocks import BlockLayout, Shape, shapes_of
from coda_runtime.backends.interface import Tensors
from coda_runtime.backends.trt.gpu import Buffer, Gpu, Queue
from coda_runtime.backends.trt.library import RTX, Library
from coda_runtime.errors import CodaError

RECORD_AFTER = 2  # runs alike; TensorRT must have run a shape once before it can be captured


@dataclass(frozen=True)
class Engine:
    gpu: Gpu
    library: Library
    runtime: Any  # must outlive `plan`
    plan: Any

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


class Execution:
    """A run is one copy up, the engine, and one copy down. If it `replays`, they are one CUDA graph."""

    def __init__(self, engine: Engine, page_inputs: Collection[str] = (), replays: bool = False) -> None:
        self._engine, self._queue, self._lock = engine, Queue(engine.gpu), threading.Lock()
        self._context = self._new_context(replays)
        self._may_record, self._runs_alike = replays and engine.library.name != RTX, 0
        self._replay: Callable[[], None] | None = None
        self._shapes: object = None
        self._page_in_use: Tensors | None = None

        largest = {name: engine.largest_shape(name) for name in engine.names("INPUT")}
        page = {name: largest.pop(name) for name in page_inputs}
        self._lay_out(largest, page)
        self._buffers = [Buffer(engine.gpu, layout.size) for layout in self._layouts]

    def run(self, inputs: Tensors, page: Tensors | None = None) -> Tensors:
        with self._lock:
            if (shapes := (shapes_of(inputs), shapes_of(page))) != self._shapes:
                self._shapes, self._runs_alike, self._replay, self._page_in_use = None, 0, None, None
                self._lay_out(*map(dict, shapes))
                self._bind()
                self._shapes = shapes
            (given, page_layout, results), (up, page_buffer, down) = self._layouts, self._buffers
            if page and page is not self._page_in_use:
                page_layout.pack(page, page_buffer.host)
                self._queue.upload(page_buffer, page_layout.size)
                self._page_in_use = page
            given.pack(inputs, up.host)
            if self._may_record and self._runs_alike == RECORD_AFTER:
                self._replay = self._queue.record(self._enqueue)
                self._may_record = self._replay is not None
            (self._replay or self._enqueue)()
            self._runs_alike += 1
            self._queue.wait()
            return results.unpacked(down.host)

    def _enqueue(self) -> None:
        self._queue.upload(self._buffers[0], self._layouts[0].size)
        self._check(self._context.execute_async_v3(self._queue.handle), "run the engine")
        self._queue.download(self._buffers[2], self._layouts[2].size)

    def _lay_out(self, inputs: dict[str, Shape], page: dict[str, Shape]) -> None:
        self._set_shapes(inputs | page)
        outputs = {name: tuple(self._context.get_tensor_shape(name)) for name in self._engine.names("OUTPUT")}
        self._layouts = [BlockLayout(shapes) for shapes in (inputs, page, outputs)]

    def _bind(self) -> None:
        for layout, buffer in zip(self._layouts, self._buffers, strict=True):
            for name, address in layout.addresses(buffer.address).items():
                self._check(self._context.set_tensor_address(name, address), f"bind {name}")

    def _new_context(self, replays: bool) -> Any:
        plan, library = self._engine.plan, self._engine.library
        if library.name == RTX:
            self._config = plan.create_runtime_config()  # which must outlive the context
            if replays:  # it compiles kernels as it runs, so it must capture for itself
                self._config.cuda_graph_strategy = library.module.CudaGraphStrategy.WHOLE_GRAPH_CAPTURE
            context = plan.create_execution_context(self._config)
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

    def _check(self, succeeded: bool, action: str) -> None:
        if not succeeded:
            raise CodaError(f"back end trt: TensorRT cannot {action}: {self._engine.library.last_error()}")
