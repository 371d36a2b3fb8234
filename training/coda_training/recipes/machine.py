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

from coda_runtime.cores import usable_cores
from coda_runtime.errors import CodaError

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

    @property
    def on_gpu(self) -> bool:
        return self.device != "cpu"

    def autocast(self) -> torch.autocast:
        return torch.autocast(torch.device(self.device).type, torch.bfloat16, enabled=self.mixed_precision)

    def describe(self) -> str:
        name = torch.cuda.get_device_name(self.device) if self.on_gpu else "the CPU"
        precision = "bfloat16" if self.mixed_precision else "float32"
        return f"Training on {name} in {precision}; workers: {self.workers}"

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
def open_machine(device: str, workers: int | None, mixed_precision: bool | None) -> Iterator[Machine]:
    """`device` is auto, cpu or cuda. By default a GPU gets workers, and bfloat16 if it has that."""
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
    if workers is None:
        workers = max(usable_cores() // int(os.environ.get("LOCAL_WORLD_SIZE", "1")) - 2, 1) if on_gpu else 0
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
