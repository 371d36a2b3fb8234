"""The Mamba block (Gu and Dao, 2023), with its recurrent state passed in and handed back."""

import math
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class MambaState(NamedTuple):
    """Of one stream."""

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
        x, gate = self.in_proj(frames).chunk(2, dim=-1)
        x = F.silu(self.conv1d(F.pad(x.mT, (self.conv1d.kernel_size[0] - 1, 0))).mT)
        interval, write, read = self._select(x)
        scan = _plain_scan if ssm is not None or not x.is_cuda or fused_kernel() is None else fused_scan
        y, ssm = scan(x, interval, -self.A_log.exp(), write, read, ssm)
        return self.out_proj((y + self.D * x) * F.silu(gate)), ssm

    def step(self, frame: Tensor, state: MambaState) -> tuple[Tensor, MambaState]:
        """One frame of one stream, [1, width]. It is all matrices, which export to few operators."""
        assert self.conv1d.bias is not None
        x, gate = self.in_proj(frame).chunk(2, dim=-1)
        recent = torch.cat([state.conv, x])
        x = F.silu((recent * self.conv1d.weight[:, 0].T).sum(dim=0, keepdim=True) + self.conv1d.bias)
        interval, write, read = self._select(x)
        ssm = torch.addmm((interval * -self.A_log.exp().T).exp() * state.ssm, write.T, interval * x)
        return self.out_proj(torch.addmm(self.D * x, read, ssm) * F.silu(gate)), MambaState(recent[1:], ssm)

    def _select(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The input-dependent parameters, which the Mamba paper calls Delta, B and C."""
        size = self.A_log.shape[1]
        interval, write, read = self.x_proj(x).split([self.dt_proj.in_features, size, size], dim=-1)
        return F.softplus(self.dt_proj(interval)), write, read


def _plain_scan(
    x: Tensor, interval: Tensor, rate: Tensor, write: Tensor, read: Tensor, ssm: Tensor | None
) -> tuple[Tensor, Tensor]:
    """One frame at a time keeps the state in cache, which on a CPU beats a parallel scan."""
    rate, outputs = rate.T.contiguous(), []
    ssm = torch.zeros_like(rate) if ssm is None else ssm
    series = (interval[:, :, None], (interval * x)[:, :, None], write[..., None], read[:, :, None])
    for interval_now, input_now, write_now, read_now in zip(*(s.unbind(1) for s in series), strict=True):
        ssm = (interval_now * rate).exp() * ssm + write_now * input_now
        outputs.append(read_now @ ssm)
    return torch.cat(outputs, dim=1), ssm


def fused_scan(
    x: Tensor, interval: Tensor, rate: Tensor, write: Tensor, read: Tensor, ssm: Tensor | None
) -> tuple[Tensor, Tensor]:
    """mamba-ssm's CUDA kernel, which has time on the last axis and always starts from zero."""
    kernel = fused_kernel()
    assert kernel is not None
    assert ssm is None
    x, interval, write, read = (series.mT.contiguous() for series in (x, interval, write, read))
    y, last = kernel(x, interval, rate, write, read, return_last_state=True)
    return y.mT, last.mT


@cache
def fused_kernel() -> Callable[..., tuple[Tensor, Tensor]] | None:
    """None unless it really imports. Its package can be installed without it, or for another PyTorch."""
    try:
        interface = import_module("mamba_ssm.ops.selective_scan_interface")
    except Exception:  # a missing symbol, or Triton failing to find a driver
        return None
    return interface.selective_scan_fn if getattr(interface, "selective_scan_cuda", None) else None
