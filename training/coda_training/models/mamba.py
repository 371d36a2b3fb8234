"""The Mamba block (Gu and Dao, 2023), with its recurrent state passed in and handed back."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class MambaState(NamedTuple):
    conv: Tensor  # [batch, taps - 1, inner]: the convolution's latest inputs, oldest first
    ssm: Tensor  # [batch, state, inner]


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

    def initial_state(self, batch: int) -> MambaState:
        inner, state = self.A_log.shape
        taps = self.conv1d.kernel_size[0]
        return MambaState(self.D.new_zeros(batch, taps - 1, inner), self.D.new_zeros(batch, state, inner))

    def forward(self, frames: Tensor, state: MambaState) -> tuple[Tensor, MambaState]:
        """[batch, time, width] -> the same shape, and the state after the last frame."""
        time = frames.shape[1]
        x, gate = self.in_proj(frames).chunk(2, dim=-1)
        recent = torch.cat([state.conv, x], dim=1)
        x = F.silu(self.conv1d(recent.transpose(1, 2)).transpose(1, 2))

        size = self.A_log.shape[1]
        step, write, read = self.x_proj(x).split([self.dt_proj.in_features, size, size], dim=-1)
        step = F.softplus(self.dt_proj(step))
        decay_rate = -self.A_log.exp().T
        ssm, outputs = state.ssm, []
        # One frame at a time keeps the state in cache, which on a CPU beats a parallel scan.
        series = (step[:, :, None], (step * x)[:, :, None], write[..., None], read[:, :, None])
        for step_now, input_now, write_now, read_now in zip(*(s.unbind(1) for s in series), strict=True):
            ssm = (step_now * decay_rate).exp() * ssm + write_now * input_now
            outputs.append(read_now @ ssm)
        y = torch.cat(outputs, dim=1) + self.D * x
        return self.out_proj(y * F.silu(gate)), MambaState(recent[:, time:], ssm)
