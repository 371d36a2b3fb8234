"""What tracking needs from a back end, whichever device it runs on."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

Tensors = Mapping[str, np.ndarray]


class Stream(Protocol):
    """The step graph with the recurrent state of one performance."""

    def step(self, inputs: Tensors, advance: bool = True) -> Tensors:
        """Run one frame. The state is fed and kept here, and is in neither `inputs` nor the result.

        Without `advance` the state stays as it was, so the same frame can be run again on another page.
        """
        ...


class Backend(Protocol):
    name: str

    def read_page(self, inputs: Tensors) -> Tensors: ...

    def new_stream(self) -> Stream: ...
