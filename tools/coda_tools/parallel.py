"""Work that is shared among processes."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from coda_runtime.cli.console import progress_bar
from coda_runtime.cores import process_pool

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def in_parallel(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int | None, title: str
) -> list[Outcome]:
    """In the order of `items`, with a progress bar. With no `jobs` there is a process for each core."""
    pool = process_pool(jobs)
    try:
        with progress_bar() as progress:
            return list(progress.track(pool.map(work, items), len(items), description=title))
    finally:
        pool.shutdown(cancel_futures=True)  # a failure does not wait for the other items
