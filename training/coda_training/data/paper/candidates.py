"""The systems, or the bars, that compete in each sample of a batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence


class Candidates(NamedTuple):
    boxes: Tensor  # [sample, candidate, 4]
    present: Tensor  # [sample, candidate]: False for padding
    numbers: Tensor  # [sample, candidate], in reading order
    true: Tensor  # [sample]: an index along the candidates
    previous: Tensor  # [sample]: the number that was true a frame before, or -1 if none was on this page

    def true_boxes(self) -> Tensor:
        """[sample, 1, 4]"""
        return self.boxes.gather(1, self.true[:, None, None].expand(-1, 1, 4))


def padded_candidates(
    boxes: Sequence[np.ndarray], numbers: Sequence[np.ndarray], true: np.ndarray, previous: np.ndarray
) -> Candidates:
    """For each sample: all the boxes of its page, the numbers of those that compete, and two numbers."""
    padded = pad_sequence([torch.tensor(own) for own in numbers], batch_first=True, padding_value=-1)
    chosen = [torch.tensor(page[own]) for page, own in zip(boxes, numbers, strict=True)]
    return Candidates(
        pad_sequence(chosen, batch_first=True),
        padded >= 0,
        padded,
        (padded == torch.tensor(true.tolist())[:, None]).int().argmax(dim=1),
        torch.tensor(previous.tolist()),
    )
