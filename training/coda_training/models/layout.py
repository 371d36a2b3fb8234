"""The layout network: a small U-Net from a page's ink to maps of its staves, bar lines and signs."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_runtime.files.settings import require_positive
from coda_runtime.sheet.finder.maps import CELL, MAPS

RARITY = -4.0  # the logit with which every map begins


@dataclass(frozen=True)
class LayoutConfig:
    width: int = 8  # the levels have 3, 6 and 8 times as many channels

    def __post_init__(self) -> None:
        require_positive(self, "width")


class LayoutNetwork(nn.Module):
    """[page, 1, y, x], from 0 to 1 -> [page, map, y / CELL, x / CELL]. A cell sees 25 spaces each way."""

    def __init__(self, config: LayoutConfig) -> None:
        super().__init__()
        self.config = config
        fine, middle, coarse = (config.width * factor for factor in (3, 6, 8))
        self.fine = nn.Sequential(layer(1, fine, 2 * CELL, CELL), Residual(fine), Residual(fine))
        self.middle = nn.Sequential(layer(fine, middle, 3, 2), Residual(middle))
        self.coarse = nn.Sequential(layer(middle, coarse, 3, 2), Residual(coarse, 2), Residual(coarse, 4))
        self.from_coarse, self.from_middle = nn.Conv2d(coarse, middle, 1), nn.Conv2d(middle, fine, 1)
        self.middle_again, self.fine_again = Residual(middle), Residual(fine)
        self.middle_head, self.fine_head = (nn.Conv2d(level, len(MAPS), 1) for level in (middle, fine))
        self.rarity = nn.Buffer(torch.tensor([RARITY * (name != "space") for name in MAPS]), persistent=False)

    def forward(self, ink: Tensor) -> Tensor:
        fine = self.fine(ink)
        middle = self.middle(fine)
        middle = self.middle_again(middle + _doubled(self.from_coarse(self.coarse(middle))))
        fine = self.fine_again(fine + _doubled(self.from_middle(middle)))
        return self.fine_head(fine) + _doubled(self.middle_head(middle) + self.rarity[:, None, None])


class Residual(nn.Module):
    def __init__(self, channels: int, dilation: int = 1) -> None:
        super().__init__()
        self.layer = layer(channels, channels, 3, 1, dilation)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.layer(x)


def layer(inputs: int, outputs: int, size: int, stride: int, dilation: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(
        inputs, outputs, size, stride, dilation * ((size - stride + 1) // 2), dilation, bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _doubled(x: Tensor) -> Tensor:
    return F.interpolate(x, scale_factor=2.0)
