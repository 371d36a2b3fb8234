"""Mamba's selective scan over whole sequences, in the form that suits each device.

Each form takes x and interval [batch, time, inner], rate [inner, state], write and read [batch, time, state],
and the first state [batch, state, inner] or None. It returns y, shaped as x, and the last state.
"""

import math
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

Scan = Callable[[Tensor, Tensor, Tensor, Tensor, Tensor, Tensor | None], tuple[Tensor, Tensor]]


def best_scan(on_gpu: bool, has_state: bool) -> Scan:
    if torch.onnx.is_in_onnx_export():
        return exported_scan
    if torch.compiler.is_compiling():
        return chunked_scan
    if not on_gpu:
        return plain_scan
    return chunked_scan if has_state or fused_kernel() is None else fused_scan


def plain_scan(
    x: Tensor, interval: Tensor, rate: Tensor, write: Tensor, read: Tensor, ssm: Tensor | None
) -> tuple[Tensor, Tensor]:
    """One frame after another, which on a CPU beats a parallel scan."""
    series = (each.transpose(0, 1).contiguous() for each in (interval * x, interval, write, read))
    ssm = x.new_zeros(len(x), *rate.T.shape) if ssm is None else ssm
    y, last = _PlainScan.apply(*series, rate.T.contiguous(), ssm)
    return y.transpose(0, 1), last


class _PlainScan(torch.autograd.Function):
    """Time comes first. With its gradient written out, a frame takes one call each way and not twenty."""

    @staticmethod
    def forward(ctx: Any, *inputs: Tensor) -> tuple[Tensor, Tensor]:
        fed, interval, write, read, rate, ssm = inputs
        decay, states = (interval[:, :, None] * rate).exp_(), write[..., None] * fed[:, :, None]
        for decay_now, state in zip(decay.unbind(), states.unbind(), strict=True):
            ssm = state.addcmul_(decay_now, ssm)
        ctx.save_for_backward(*inputs, decay, states)
        return (read[:, :, None] @ states)[:, :, 0], ssm.clone()

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, ...]:
        (by_y, by_last), (fed, interval, write, read, rate, ssm, decay, states) = gradients, ctx.saved_tensors
        by_state = read[..., None] * by_y[:, :, None]
        by_state[-1] += by_last
        frames, decays = by_state.unbind(), decay.unbind()
        for time in range(len(frames) - 1, 0, -1):
            frames[time - 1].addcmul_(decays[time], frames[time])
        by_fed, by_write = (write[:, :, None] @ by_state)[:, :, 0], (by_state @ fed[..., None])[..., 0]
        by_exponent = by_state.mul_(decay)
        by_ssm = by_exponent[0].clone()
        by_exponent[0] *= ssm
        by_exponent[1:] *= states[:-1]
        by_interval, by_read = (by_exponent * rate).sum(dim=2), (states @ by_y[..., None])[..., 0]
        by_rate = by_exponent.mul_(interval[:, :, None]).sum(dim=(0, 1))
        return by_fed, by_interval, by_write, by_read, by_rate, by_ssm


def exported_scan(
    x: Tensor, interval: Tensor, rate: Tensor, write: Tensor, read: Tensor, ssm: Tensor | None
) -> tuple[Tensor, Tensor]:
    """The exporter turns the recurrence into ONNX's Scan, whose body is then only a product and a sum."""
    assert ssm is not None
    decay, added = (interval[:, :, None] * rate.T).exp(), write[..., None] * (interval * x)[:, :, None]
    last, states = torch.onnx.ops.symbolic_multi_out(
        "coda::Recurrence",
        (ssm, decay, added),
        dtypes=(x.dtype, x.dtype),
        shapes=(ssm.shape, added.shape),
        version=1,
    )
    return (read[:, :, None] @ states).flatten(2), last


def chunked_scan(
    x: Tensor, interval: Tensor, rate: Tensor, write: Tensor, read: Tensor, ssm: Tensor | None
) -> tuple[Tensor, Tensor]:
    """All states at once, from PyTorch's own kernels, so that it needs no compiler on any GPU."""
    decay = (interval[:, :, None] * rate.T).exp()
    added = write[..., None] * (interval * x)[:, :, None]
    if ssm is not None:
        is_first = torch.arange(x.shape[1], device=x.device)[:, None, None] == 0
        added = added + is_first * decay * ssm[:, None]
    states = _recurrence(decay, added)
    return (read[..., None] * states).sum(dim=2), states[:, -1]


@torch.library.custom_op("coda::recurrence", mutates_args=())
def _recurrence(decay: Tensor, added: Tensor) -> Tensor:
    """state[t] = decay[t] * state[t - 1] + added[t] along axis 1, in twice the root of its length in steps.

    All chunks first run side by side from zero. Then each takes in the end of the one before.
    """
    states = added.clone(memory_format=torch.contiguous_format)
    length = math.isqrt(states.shape[1])
    for offset in range(1, length):
        now = states[:, offset::length]
        now.addcmul_(decay[:, offset::length], states[:, offset - 1 :: length][:, : now.shape[1]])
    for start in range(length, states.shape[1], length):
        chunk = slice(start, start + length)
        states[:, chunk].addcmul_(decay[:, chunk].cumprod(dim=1), states[:, start - 1, None])
    return states


def _keep_for_backward(ctx: Any, inputs: tuple[Tensor, Tensor], output: Tensor) -> None:
    ctx.save_for_backward(inputs[0], output)


def _recurrence_backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
    """The same recurrence, backwards in time."""
    decay, states = ctx.saved_tensors
    total = _recurrence(decay.roll(-1, 1).flip(1), gradient.flip(1)).flip(1)
    return total * F.pad(states[:, :-1], (0, 0, 0, 0, 1, 0)), total


_recurrence.register_fake(lambda decay, added: added.new_empty(added.shape))
_recurrence.register_autograd(_recurrence_backward, setup_context=_keep_for_backward)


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
