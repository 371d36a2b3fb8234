"""Muon (Jordan and others, 2024) for convolutions as well; PyTorch's own takes matrices only."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ITERATIONS = 5


class Muon(torch.optim.Optimizer):
    """Nesterov momentum, orthogonalised, and scaled so that AdamW's learning rate suits it."""

    found_inf: Tensor  # 1 to pass over the next step, and else 0; the device alone needs to know which

    def __init__(
        self, weights: Iterable[Tensor], lr: float, weight_decay: float, momentum: float = 0.95
    ) -> None:
        group = {"params": list(weights)}  # which may be empty, in a very narrow model
        super().__init__([group], {"lr": lr, "weight_decay": weight_decay, "momentum": momentum})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            alike = defaultdict(list)  # a GPU's time goes into launching kernels, so these share theirs
            for weight in group["params"]:
                alike[weight.shape].append(weight)
            for weights in alike.values():
                self._update(weights, group["lr"], group["weight_decay"], group["momentum"])

    def _update(self, weights: list[Tensor], rate: float, decay: float, momentum: float) -> None:
        for weight in weights:
            if not self.state[weight]:
                self.state[weight]["average"] = torch.zeros_like(weight)
        averages, taken = [self.state[weight]["average"] for weight in weights], 1 - self.found_inf
        gradient = torch.stack([weight.grad for weight in weights]).nan_to_num_(0, 0, 0)  # type: ignore[misc]
        average = torch.stack(averages).lerp_(gradient, (1 - momentum) * taken)
        direction = _orthogonalised(gradient.lerp_(average, momentum).flatten(2))
        scale = 0.2 * max(direction.shape[1:]) ** 0.5
        change = torch.stack(weights).mul_(decay).add_(direction.reshape(average.shape), alpha=scale)
        torch._foreach_copy_(averages, average.unbind())
        torch._foreach_sub_(weights, change.mul_(taken).unbind(), alpha=rate)


def _orthogonalised(matrices: Tensor) -> Tensor:
    """[matrix, row, column]"""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalised(matrices.mT).mT
    a, b, c = NEWTON_SCHULZ
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-7)
    for _ in range(ITERATIONS):
        gram = matrices @ matrices.mT
        matrices = torch.baddbmm(matrices, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), matrices, beta=a)
    return matrices
