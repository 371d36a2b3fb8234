"""The page's convolutions with their feature pyramid, split where the audio first enters."""

from typing import NamedTuple

from torch import Tensor, nn

from coda_training.models.paper.blocks import CHANNELS, Bottleneck, Conv, FiLMConv, Focus, PyramidMerge

PAGE_SIZE = 416
STRIDE = 8  # page pixels for each cell of the feature map


class Stem(NamedTuple):
    """All that is independent of the audio."""

    prepared: Tensor  # [page, 128, 26, 26]: layer 5 before its FiLM
    fine_entry: Tensor  # [page, 64, 52, 52]: layer 4's two shares in layer 16
    fine_shortcut: Tensor  # [page, 128, 52, 52]


class Backbone(nn.Module):
    """The layers keep their published numbers; those that only double or join a map have no module."""

    def __init__(self) -> None:
        super().__init__()
        self.Focus_0 = Focus(16)
        self.Conv_1, self.Bottleneck_2 = Conv(16, 32, stride=2), Bottleneck(32)
        self.Conv_3, self.Bottleneck_4 = Conv(32, 64, stride=2), Bottleneck(64)
        self.FiLMConv_5, self.Bottleneck_6 = FiLMConv(64, stride=2), Bottleneck(CHANNELS)
        self.FiLMConv_7, self.Bottleneck_8 = FiLMConv(CHANNELS, stride=2), Bottleneck(CHANNELS)
        self.FiLMConv_9, self.Bottleneck_12 = FiLMConv(CHANNELS), PyramidMerge(fine=CHANNELS)
        self.FiLMConv_13, self.Bottleneck_16 = FiLMConv(CHANNELS), PyramidMerge(fine=64)

    def stem(self, pages: Tensor) -> Stem:
        """[page, 1, 416, 416]"""
        fine = self.Bottleneck_4(self.Conv_3(self.Bottleneck_2(self.Conv_1(self.Focus_0(pages)))))
        return Stem(self.FiLMConv_5.prepare(fine), *self.Bottleneck_16.fine_parts(fine))

    def forward(self, stem: Stem, z: Tensor) -> Tensor:
        """The feature map, [frame, 128, 52, 52]. The stem is of one page, or of one for each frame."""
        middle = self.Bottleneck_6(self.FiLMConv_5.finish(stem.prepared, z))
        coarse = self.FiLMConv_9(self.Bottleneck_8(self.FiLMConv_7(middle, z)), z)
        middle = self.FiLMConv_13(self.Bottleneck_12.merge(coarse, *self.Bottleneck_12.fine_parts(middle)), z)
        return self.Bottleneck_16.merge(middle, stem.fine_entry, stem.fine_shortcut)
