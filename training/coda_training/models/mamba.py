"""The Mamba block (Gu and Dao, 2023), with its recurrent state passed in and handed back."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_training.models.scan import best_scan


class MambaState(NamedTuple):
    """Of one stream, or with a first axis for several."""

    conv: Tensor  # [taps - 1, inner]: the convolution's latest inputs, oldest first
    ssm: Tensor  # [state, inner]


class Mamba(nn.Module):
    """Its parameters are named and shaped as in the mamba-ssm package."""

    def __init__(self, width: int, state: int = 16, taps: int = 4, expand: int = 2) -> None:
        super().__init__()
        inner, rank = expand * width, math.ceil(width / 16)
        self.in_proj = nn.Linear(width, 2 * inner, bias=False)
        self.conv1d = nn.Conv1d(inner, inner, taps, groups=inner)
        self.x_proj = nn.Linear(inner, rank + 2 * state, bias=False)
        self.dt_proj = nn.Linear(rank, inner)
        self.A_log = nn.Parameter(torch.arange(1.0, state + 1).log().repeat(inner, 1))
        self.D = nn.Parameter(torch.ones(inner))
        self.out_proj = nn.Linear(inner, width, bias=False)
        with torch.no_grad():  # memories from a fraction of a frame to about a hundred frames
            self.dt_proj.bias.copy_(torch.linspace(-4.5, -1.5, inner))

    def initial_state(self) -> MambaState:
        inner, state = self.A_log.shape
        return MambaState(
            self.D.new_zeros(self.conv1d.kernel_size[0] - 1, inner), self.D.new_zeros(state, inner)
        )

    def forward(self, frames: Tensor, ssm: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Whole sequences, [batch, time, width], and the SSM states they end in, [batch, state, inner]."""
        y, after = self.go_on(frames, (self.initial_state().conv.expand(len(frames), -1, -1), ssm))
        return y, after.ssm

    def go_on(self, frames: Tensor, state: tuple[Tensor, Tensor | None]) -> tuple[Tensor, MambaState]:
        """As `forward`, from both parts of each stream's state."""
        (x, gate), (conv, ssm) = self.in_proj(frames).chunk(2, dim=-1), state
        recent = torch.cat([conv, x], dim=1)
        if torch.compiler.is_exporting():  # ONNX Runtime's own convolution would take the channels one by one
            taps = torch.arange(frames.shape[1])[:, None] + torch.arange(self.conv1d.kernel_size[0])
            x = self._convolved(recent.index_select(1, taps.flatten()).unflatten(1, taps.shape)).squeeze(2)
        else:
            x = F.silu(self.conv1d(recent.mT).mT)
        interval, write, read = self._select(x)
        scan = best_scan(x.is_cuda, has_state=ssm is not None)
        y, ssm = scan(x, interval, -self.A_log.exp(), write, read, ssm)
        return self.out_proj((y + self.D * x) * F.silu(gate)), MambaState(recent[:, -conv.shape[1] :], ssm)

    def step(self, frame: Tensor, state: MambaState) -> tuple[Tensor, MambaState]:
        """One frame of each stream, [stream, 1, width]."""
        x, gate = self.in_proj(frame).chunk(2, dim=-1)
        x = self._convolved(recent := torch.cat([state.conv, x], dim=1))
        interval, write, read = self._select(x)
        ssm = (interval * -self.A_log.exp().T).exp() * state.ssm + write.mT @ (interval * x)
        return self.out_proj((read @ ssm + self.D * x) * F.silu(gate)), MambaState(recent[:, 1:], ssm)

    def _convolved(self, windows: Tensor) -> Tensor:
        """[..., tap, inner] -> [..., 1, inner]"""
        assert self.conv1d.bias is not None
        return F.silu((windows * self.conv1d.weight[:, 0].T).sum(dim=-2, keepdim=True) + self.conv1d.bias)

    def _select(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The input-dependent parameters, which the Mamba paper calls Delta, B and C."""
        size = self.A_log.shape[1]
        interval, write, read = self.x_proj(x).split([self.dt_proj.in_features, size, size], dim=-1)
        return F.softplus(self.dt_proj(interval)), write, read
