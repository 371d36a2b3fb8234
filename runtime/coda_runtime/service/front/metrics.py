"""Figures for Prometheus."""

import os
from collections.abc import Iterator

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.service.front.chore_pool import ChorePool
from coda_runtime.service.front.workers import Workers


class Metrics(Collector):
    def __init__(self, workers: Workers, chores: ChorePool) -> None:
        self._workers, self._chores = workers, chores

    def collect(self) -> Iterator[Metric]:
        workers = self._workers
        yield GaugeMetricFamily("coda_streams", "Streams that are open.", workers.streams)
        yield GaugeMetricFamily("coda_capacity", "The most streams that are admitted.", workers.capacity)
        yield CounterMetricFamily("coda_refused", "Streams that found the service full.", workers.refused)
        yield GaugeMetricFamily("coda_chores", "Scores and takes under way.", self._chores.under_way)
        for kind, name, meaning in (
            (CounterMetricFamily, "frames", "Frames that were followed."),
            (CounterMetricFamily, "late_frames", f"Frames that waited and took over {BUDGET_MS} ms."),
            (GaugeMetricFamily, "scores", "Scores in memory."),
        ):
            family = kind(f"coda_{name}", meaning, labels=["process"])
            for number, worker in enumerate(workers.all, 1):
                family.add_metric([f"worker-{number}"], getattr(worker.tally, name))
            yield family
        yield from self._of_processes()

    def _of_processes(self) -> Iterator[Metric]:
        """The library's own, such as CPU time and memory, with a label for each process. Only on Linux."""
        workers = {f"worker-{number}": each.process.pid for number, each in enumerate(self._workers.all, 1)}
        families: dict[str, Metric] = {}
        for process, pid in ({"front": os.getpid()} | workers).items():
            for own in ProcessCollector(pid=pid.__str__, registry=None).collect():
                family = families.setdefault(own.name, Metric(own.name, own.documentation, own.type))
                for sample in own.samples:
                    family.add_sample(sample.name, {"process": process}, sample.value)
        yield from families.values()
