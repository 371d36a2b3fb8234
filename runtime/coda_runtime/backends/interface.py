"""What a model needs from a back end, whichever device it runs on."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from coda_runtime.cores import usable_cores
from coda_runtime.frames import NEXT

GPU_NEEDS = "check that nvidia-smi lists a Turing or later GPU with driver 580 or later, which CUDA 13 needs"
MOST_PAGE_THREADS = 8  # each holds some 100 MB

Tensors = Mapping[str, np.ndarray]  # float32, on the host


class Backend(Protocol):
    """It keeps nothing of a performance, and any thread may call it."""

    name: str
    device: str  # for people to read
    most_frames: int  # of each stream in one step, if the graph takes several

    def read_page(self, inputs: Tensors) -> Tensors: ...

    def step(
        self, features: np.ndarray, state: Tensors, page: Tensors | None = None
    ) -> tuple[Tensors, Tensors]:
        """The outputs and the next state. All begin with an axis of streams. A lone frame uses its state up.

        `page` is a result of `read_page`, fed as further inputs; a GPU keeps it while it is in use.
        """
        ...


def parted(results: Tensors) -> tuple[Tensors, Tensors]:
    """Those of the step graph, as its outputs and the next state."""
    state = {name.removeprefix(NEXT): each for name, each in results.items() if name.startswith(NEXT)}
    return {name: each for name, each in results.items() if not name.startswith(NEXT)}, state


def page_threads(backend: str) -> int:
    """How many pages may be read at once. A GPU takes them one by one."""
    return min(usable_cores(), MOST_PAGE_THREADS) if backend == "cpu" else 1
