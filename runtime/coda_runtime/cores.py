"""Work that is shared among this machine's cores."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_pool(
    jobs: int | None, begin: Callable[..., None] | None = None, *given: Any
) -> ProcessPoolExecutor:
    """Its workers end when this process does, even if that is killed. Each first calls `begin`.

    They are never forked, which Windows lacks and which ONNX Runtime's threads do not survive.
    """
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _begin_worker, (begin, given))


def _begin_worker(begin: Callable[..., None] | None, given: tuple[Any, ...]) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if begin:
        begin(*given)


class _OneMatrixThread:
    """Within this, numpy's matrix library uses no other threads, which would only spin on products so small.

    Its setting is the whole process's, so it is put back as soon as no thread is within.
    """

    def __init__(self) -> None:
        self._lock, self._within = threading.Lock(), 0
        self._libraries: list[Any] | None = None
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            if not self._within:
                self._before = [(each, n) for each in self._libraries if (n := each.num_threads) != 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._within += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._within -= 1
            for library, threads in () if self._within else self._before:
                library.set_num_threads(threads)


one_matrix_thread = _OneMatrixThread()


def in_threads(work: Callable[[Item], Outcome], items: Iterable[Item], threads: int) -> Iterator[Outcome]:
    """In order. Only a few items are taken ahead, so that memory does not grow with their number."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        begun: deque[Future[Outcome]] = deque()
        for item in items:
            begun.append(pool.submit(work, item))
            if len(begun) > threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
