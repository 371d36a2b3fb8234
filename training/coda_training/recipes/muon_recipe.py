"""What the recipes of our own small networks share: Muon, and a learning rate that holds and then falls."""

import torch
from torch import Tensor

from coda_training.recipes.muon import Muon
from coda_training.recipes.recipe import Recipe

WARM_UP_STEPS = 100
DECAY_SHARE = 0.6  # of the steps, over which the learning rate falls to zero
SMALLEST_MUON_SIDE = 16  # narrower matrices are heads and gates, which AdamW trains


class MuonRecipe(Recipe):
    peak_rate: float
    weight_decay: float

    def optimisers(self) -> list[torch.optim.Optimizer]:
        matrices: list[Tensor] = []
        others: list[Tensor] = []
        for name, weight in self.model.named_parameters():
            if not weight.requires_grad:
                continue
            is_matrix = name.endswith("weight") and weight.ndim > 1
            wide = is_matrix and min(weight.flatten(1).shape) >= SMALLEST_MUON_SIDE
            (matrices if wide else others).append(weight)
        return [
            Muon(matrices, self.peak_rate, self.weight_decay),
            torch.optim.AdamW(others, self.peak_rate, weight_decay=0),
        ]

    def learning_rate(self, step: int) -> float:
        falling = (1 - step / self.steps) / DECAY_SHARE
        return self.peak_rate * min((step + 1) / WARM_UP_STEPS, 1, falling)
