"""The learned priors on moving between systems, or between bars."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_runtime.models.paper.settings import Rules


class TransitionPrior(nn.Module):
    def __init__(self, steps: tuple[int, ...], initial: tuple[float, ...], rules: Rules) -> None:
        super().__init__()
        self._steps, self._rules = steps, rules
        self.relative_logits = nn.Parameter(torch.tensor(initial))  # for `steps`, then for any other

    def forward(self, candidates: Tensor, previous: int) -> Tensor:
        """What to add to the logits of one set of candidates. `previous` is -1 if there was none."""
        kinds = torch.full_like(candidates, len(self._steps) + 1)
        for kind, step in enumerate((0, *self._steps)):
            kinds[candidates - previous == step] = kind
        logits = F.pad(self.relative_logits, (1, 0))[kinds]
        prior = logits.clamp(max=0) if self._rules == "paper" else logits - kinds.bincount()[kinds].log()
        return prior * (previous >= 0)
