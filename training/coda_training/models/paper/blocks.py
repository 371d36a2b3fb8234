"""Convolutional blocks. Every norm is a group norm with one group."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

CHANNELS = 128  # of the feature map, and of the audio summary z


def _conv(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, bias=False)


def double(x: Tensor) -> Tensor:
    if x.is_cuda:  # the gradient is then a plain sum
        return x[:, :, :, None, :, None].expand(-1, -1, -1, 2, -1, 2).flatten(4).flatten(2, 3)
    return F.interpolate(x, scale_factor=2.0)


class Norm(nn.GroupNorm):
    def __init__(self, channels: int) -> None:
        super().__init__(1, channels)

    def forward(self, x: Tensor) -> Tensor:
        if x.is_cuda:  # PyTorch's kernel gives a whole map to one block of threads, and wants channels first
            variance, mean = torch.var_mean(x.float(), dim=(1, 2, 3), correction=0, keepdim=True)
            normal = (x - mean) * (variance + self.eps).rsqrt()
            return (normal * self.weight[:, None, None] + self.bias[:, None, None]).to(x.dtype)
        if not torch.compiler.is_exporting():
            return super().forward(x)
        # ONNX Runtime's own norm adds up a whole map in one float, which costs the logits two digits.
        # Summing channel by channel is exact enough, and leaves a single scale and shift to apply.
        values = x.flatten(2)
        mean = values.mean(dim=2).mean(dim=1, keepdim=True)
        square = torch.linalg.vector_norm(values, dim=2).square().mean(dim=1, keepdim=True) / values.shape[2]
        scale = self.weight / ((square - mean * mean).relu() + self.eps).sqrt()
        return x * scale[:, :, None, None] + (self.bias - mean * scale)[:, :, None, None]


class Conv(nn.Module):
    def __init__(self, inputs: int, outputs: int, stride: int = 1) -> None:
        super().__init__()
        self.conv, self.norm = _conv(inputs, outputs, 3, stride), Norm(outputs)

    def forward(self, x: Tensor) -> Tensor:
        return F.elu(self.norm(self.conv(x)))


class Focus(nn.Module):
    """Halves the page without losing a pixel: each two by two becomes four channels."""

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.conv = Conv(4, outputs)

    def forward(self, page: Tensor) -> Tensor:
        return self.conv(
            torch.cat([page[..., row::2, column::2] for column in (0, 1) for row in (0, 1)], dim=1)
        )


class FiLM(nn.Module):
    """A base for blocks that the audio steers. The gain is gamma itself, not 1 + gamma."""

    def __init__(self) -> None:
        super().__init__()
        self.gamma, self.beta = nn.Linear(CHANNELS, CHANNELS), nn.Linear(CHANNELS, CHANNELS)

    def steer(self, x: Tensor, z: Tensor) -> Tensor:
        return self.gamma(z)[:, :, None, None] * x + self.beta(z)[:, :, None, None]


class FiLMConv(FiLM):
    def __init__(self, inputs: int, stride: int = 1) -> None:
        super().__init__()
        self.conv, self.norm = _conv(inputs, CHANNELS, 3, stride), Norm(CHANNELS)

    def forward(self, x: Tensor, z: Tensor) -> Tensor:
        return self.finish(self.prepare(x), z)

    def prepare(self, x: Tensor) -> Tensor:
        """The part that needs no audio."""
        return self.norm(self.conv(x))

    def finish(self, prepared: Tensor, z: Tensor) -> Tensor:
        return F.elu(self.steer(prepared, z))


class Bottleneck(nn.Module):
    def __init__(self, outputs: int, inputs: int | None = None) -> None:
        super().__init__()
        inner = outputs // 2
        self.conv1, self.norm1 = _conv(inputs or outputs, inner, 1), Norm(inner)
        self.conv2, self.norm2 = _conv(inner, inner, 3), Norm(inner)
        self.conv3, self.norm3 = _conv(inner, outputs, 1), Norm(outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.finish(self.conv1(x), x)

    def finish(self, entered: Tensor, shortcut: Tensor) -> Tensor:
        x = F.elu(self.norm2(self.conv2(F.elu_(self.norm1(entered)))))
        return F.elu(self.norm3(self.conv3(x)) + shortcut)


class PyramidMerge(Bottleneck):
    """A bottleneck over a doubled coarse map joined to a fine one.

    Its two entries are 1 x 1 convolutions, so each is a sum of a coarse and a fine part. The coarse part
    can be taken before doubling, at a quarter of the cost, and a fine part from the stem once for a page.
    """

    def __init__(self, fine: int) -> None:
        super().__init__(CHANNELS, CHANNELS + fine)
        self.downsample = nn.Sequential(_conv(CHANNELS + fine, CHANNELS, 1), Norm(CHANNELS))

    def fine_parts(self, fine: Tensor) -> tuple[Tensor, Tensor]:
        entry, shortcut = (F.conv2d(fine, weight[:, CHANNELS:]) for weight in self._entries())
        return entry, shortcut

    def merge(self, coarse: Tensor, fine_entry: Tensor, fine_shortcut: Tensor) -> Tensor:
        entry, shortcut = (double(F.conv2d(coarse, weight[:, :CHANNELS])) for weight in self._entries())
        return self.finish(entry + fine_entry, self.downsample[1](shortcut + fine_shortcut))

    def _entries(self) -> tuple[Tensor, Tensor]:
        return self.conv1.weight, self.get_parameter("downsample.0.weight")
