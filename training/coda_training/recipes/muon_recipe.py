"""What the recipes of our own small networks share: Muon, and a learning rate that holds and then falls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from coda_runtime.errors import file_error
from coda_runtime.files.settings import require_positive
from coda_training.checkpoint import KINDS, Model, load_checkpoint
from coda_training.recipes.muon import Muon
from coda_training.recipes.recipe import Recipe

WARM_UP_STEPS = 100
DECAY_SHARE = 0.6  # of the steps, over which the learning rate falls to zero
SMALLEST_MUON_SIDE = 16  # narrower matrices are heads and gates, which AdamW trains


@dataclass(frozen=True)
class MuonSettings:
    """Each recipe's own add `model`."""

    seed: int = 0
    steps: int = 8000
    validate_every: int = 500
    validation_batches: int = 16
    start_from: str = ""  # a checkpoint, whose model then takes the place of `model`
    learning_rate: float = 4e-3
    weight_decay: float = 0.03

    def __post_init__(self) -> None:
        require_positive(self, "steps", "validate_every", "validation_batches", "learning_rate")
        self.require_not_negative("seed", "weight_decay")

    def require_not_negative(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) < 0:
                raise ValueError(f'"{name}" cannot be negative')


def first_model(kind: str, settings: Any) -> tuple[Any, Any]:
    """The model that a run begins with, and the settings with that model's."""
    torch.manual_seed(settings.seed)
    network, _ = KINDS[kind]
    model = load_checkpoint(Path(settings.start_from)) if settings.start_from else network(settings.model)
    if not isinstance(model, network):
        raise file_error(settings.start_from, f"holds another kind of model than {kind}")
    return model, replace(settings, model=model.config)


class MuonRecipe(Recipe):
    def __init__(self, model: Model, batches: Callable[[int], Any], settings: MuonSettings) -> None:
        super().__init__(model, batches, settings.steps, settings.validate_every)
        self.peak_rate, self.weight_decay = settings.learning_rate, settings.weight_decay

    def clip_gradients(self) -> Tensor:
        return nn.utils.clip_grad_norm_(self.parameters(), 2.0)

    def optimisers(self) -> list[torch.optim.Optimizer]:
        matrices: list[Tensor] = []
        others: list[Tensor] = []
        for name, weight in self.named_parameters():
            if not weight.requires_grad:
                continue
            is_matrix = name.endswith("weight") and weight.ndim > 1
            wide = is_matrix and min(weight.flatten(1).shape) >= SMALLEST_MUON_SIDE
            (matrices if wide else others).append(weight)
        return [
            Muon(matrices, self.peak_rate, self.weight_decay),
            torch.optim.AdamW(others, self.peak_rate, weight_decay=0, fused=True),
        ]

    def learning_rate(self, step: int) -> float:
        falling = (1 - step / self.steps) / DECAY_SHARE
        return self.peak_rate * min((step + 1) / WARM_UP_STEPS, 1, falling)
