"""Where training runs: the device, and this process's place among those that `torchrun` started."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

import torch
import torch.distributed as distributed

from coda_runtime.errors import CodaError
from coda_training.models.mamba import fused_kernel

Value = TypeVar("Value")
NO_CUDA = "this build has no CUDA, as PyPI's for Windows has not: install one from pytorch.org"
PATIENCE = timedelta(hours=2)  # the others wait this long while the leader validates
M_TRIM_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX = -1, -4, -8  # of glibc's `mallopt`


@dataclass(frozen=True)
class Machine:
    device: str = "cpu"
    workers: int = 0
    mixed_precision: bool = False
    rank: int = 0
    processes: int = 1

    @property
    def leads(self) -> bool:
        """Only the leader validates, and reads and writes checkpoints."""
        return self.rank == 0

    def describe(self) -> str:
        name = torch.cuda.get_device_name(self.device) if self.device != "cpu" else "the CPU"
        scan = "mamba-ssm's" if self.device != "cpu" and fused_kernel() else "PyTorch's plain"
        return f"Training on {name} in {'bfloat16' if self.mixed_precision else 'float32'}, with {scan} scan"

    def require_even_shares(self, **batch_sizes: int) -> None:
        for name, count in batch_sizes.items():
            if count % self.processes:
                raise CodaError(
                    f'"{name}" = {count} cannot be shared evenly among {self.processes} processes'
                )

    def gather(self, value: Value) -> list[Value]:
        """Every process's value, by rank."""
        values = [value] * self.processes
        if self.processes > 1:
            distributed.all_gather_object(values, value)
        return values


@contextmanager
def open_machine(device: str, workers: int, mixed_precision: bool | None) -> Iterator[Machine]:
    """`device` is auto, cpu or cuda. Mixed precision is on by default where a GPU has bfloat16."""
    if device == "cuda" and not torch.cuda.is_available():
        raise CodaError(
            "--device cuda: PyTorch finds no GPU" + ("" if torch.version.cuda else f"; {NO_CUDA}")
        )
    on_gpu = device != "cpu" and torch.cuda.is_available()
    rank, processes = int(os.environ.get("RANK", "0")), int(os.environ.get("WORLD_SIZE", "1"))
    device = f"cuda:{os.environ.get('LOCAL_RANK', '0')}" if on_gpu else "cpu"
    if on_gpu:
        torch.cuda.set_device(device)
    torch.set_flush_denormal(True)  # decayed Mamba states would slow a CPU down
    _keep_freed_memory()
    if processes > 1:
        distributed.init_process_group("nccl" if on_gpu else "gloo", timeout=PATIENCE)
    if mixed_precision is None:  # a T4, for one, only emulates bfloat16, and slowly
        mixed_precision = on_gpu and torch.cuda.is_bf16_supported(including_emulation=False)
    yield Machine(device, workers, mixed_precision, rank, processes)
    # Not after a failure: under NCCL this would wait for the others, which wait for this process.
    if processes > 1:
        distributed.destroy_process_group()


def _keep_freed_memory() -> None:
    """glibc maps each large tensor afresh, and on a CPU the page faults can take a third of a step."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_MAX, 0)
        mallopt(M_TRIM_THRESHOLD, -1)
        mallopt(M_ARENA_MAX, 1)  # those of other threads would still shrink
