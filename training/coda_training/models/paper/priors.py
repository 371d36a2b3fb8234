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

    def forward(self, candidates: Tensor, present: Tensor, previous: Tensor) -> Tensor:
        """What to add to the logits of sets of candidates, [set, candidate], of which some are padding.

        `previous`, [set], counts as they do, and is -1 where there was none.
        """
        named = torch.stack([candidates - previous[:, None] == step for step in (0, *self._steps)], dim=2)
        kinds = torch.cat([named, ~named.any(dim=2, keepdim=True)], dim=2)  # one-hot
        logits = F.pad(self.relative_logits, (1, 0))
        if self._rules == "paper":
            logits = logits.clamp(max=0)
        else:
            logits = logits - (kinds & present[..., None]).sum(dim=1, keepdim=True).clamp(min=1).log()
        return (kinds * logits).sum(dim=2) * (previous >= 0)[:, None]
