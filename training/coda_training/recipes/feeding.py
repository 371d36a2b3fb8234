"""Making batches ahead of the steps that need them, and moving them to the device."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import torch
from threadpoolctl import threadpool_limits
from torch.utils.data import DataLoader, Dataset

from coda_runtime.cores import in_threads
from coda_training.recipes.machine import Machine


class _Batches(Dataset):
    def __init__(self, make: Callable[[int], Any]) -> None:
        self._make = make

    def __getitem__(self, number: int) -> Any:
        return self._make(number)


def made_ahead(make: Callable[[int], Any], numbers: range, machine: Machine) -> Iterator[Any]:
    """Forked workers share the corpus and the instruments. Spawned ones would each copy them, so none are."""
    batches: Iterable[Any]
    if machine.workers and sys.platform == "linux":
        batches = DataLoader(
            _Batches(make),
            None,
            sampler=numbers,
            num_workers=machine.workers,
            pin_memory=machine.on_gpu,
            worker_init_fn=_keep_to_one_core,
            multiprocessing_context="fork",
        )
    else:
        batches = in_threads(make, numbers, max(machine.workers, 1))
    return (moved(batch, torch.device(machine.device)) for batch in batches)


def _keep_to_one_core(worker: int) -> None:
    threadpool_limits(1)


def moved(batch: Any, device: torch.device) -> Any:
    if isinstance(batch, torch.Tensor):
        return batch.to(device, non_blocking=device.type == "cuda")
    parts = [moved(part, device) for part in batch]
    return type(batch)(*parts) if hasattr(batch, "_fields") else tuple(parts)
