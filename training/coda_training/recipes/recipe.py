"""What the training loop needs to know about a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn

from coda_training.checkpoint import Model
from coda_training.recipes.feeding import made_ahead
from coda_training.recipes.machine import Machine


class Recipe(nn.Module, ABC):
    """A model with its losses. Its `state_dict` holds all that a resumed run needs but for the optimisers.

    `batches` makes this process's batch from a step's number alone, so that neither worker processes nor a
    resume change it.
    """

    save_every = 250  # steps, and after each validation

    def __init__(self, model: Model, batches: Callable[[int], Any], steps: int, validate_every: int) -> None:
        super().__init__()
        self.model, self.batches, self.steps, self.validate_every = model, batches, steps, validate_every

    def feed(self, steps: range, machine: Machine) -> Iterable[Any]:
        """The batch of each of these steps, on the device."""
        return made_ahead(self.batches, steps, machine)

    @abstractmethod
    def forward(self, batch: Any, step: int) -> tuple[Tensor, dict[str, Tensor]]:
        """The loss to minimise, and its parts for the log."""

    def independent_parts(self, batch: Any) -> list[Any]:
        """Batches that teach different weights, and that together teach what this one does."""
        return [batch]

    @abstractmethod
    def optimisers(self) -> list[torch.optim.Optimizer]:
        """Each must pass over a step if its `found_inf` is 1, as PyTorch's fused ones do."""

    @abstractmethod
    def learning_rate(self, step: int) -> float: ...

    @abstractmethod
    def clip_gradients(self) -> Tensor:
        """Returns their norm before clipping."""

    @abstractmethod
    def validate(self) -> dict[str, float]:
        """Measures, of which the highest "score" decides the best weights."""
