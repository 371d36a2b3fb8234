"""Each shipped model on each back end that works here, as one table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rich.table import Column, Table

from coda_runtime.backends import BACKENDS, open_backend
from coda_runtime.backends.graphs import shipped_graphs
from coda_runtime.errors import CodaError
from coda_runtime.models.bundle import KINDS, load_bundle
from coda_tools.benchmarks.report import agreement, measure
from coda_tools.benchmarks.timed_run import Job


def measure_all(job: Job, budget_ms: float, passed_over: list[str]) -> Iterator[dict[str, Any]]:
    """A report for each. Why a back end does not work goes into `passed_over`."""
    for model in KINDS:
        own, reference = replace(job, bundle=shipped_graphs(model)), None
        for backend in BACKENDS:  # the CPU is first
            try:
                open_backend(backend, load_bundle(own.bundle))
            except CodaError as error:
                passed_over.append(f"{model} on {backend}: {error}")
                continue
            _, track, report = measure(own, backend, budget_ms, keeps_track=True)
            reference = reference or track
            yield report | {"agreement_with_cpu": agreement(track, reference)}


def every_model_table(reports: list[dict[str, Any]]) -> Table:
    figures = (Column(name, justify="right") for name in ("median ms", "p99 ms", "as the CPU"))
    table = Table("model", "back end", "device", *figures, box=None)
    for report in reports:
        whole = report["frame_ms"]["whole"]
        cells = f"{whole['median']:.2f}", f"{whole['p99']:.2f}", f"{report['agreement_with_cpu']:.3f}"
        table.add_row(report["model"], report["backend"], report["device"], *cells)
    return table
