"""`coda-bench`"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from coda_runtime import demo
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, progress_bar, run
from coda_runtime.cli.options import SCORE_HELP, Backend, BackendName, Model, input_files
from coda_runtime.errors import file_error
from coda_runtime.files.writing import check_outputs
from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.models.bundle import bundle_folder
from coda_tools.benchmarks import report as reports
from coda_tools.benchmarks.every_model import every_model_table, measure_all
from coda_tools.benchmarks.timed_run import Job

CHECK_FAILED = 3
VIEWER_BUDGET_MS = 20

app = new_app()


@app.command()
def bench(
    context: typer.Context,
    score: Annotated[Path | None, typer.Argument(help=f"{SCORE_HELP} The default is the demo.")] = None,
    audio: Annotated[Path | None, typer.Argument(help="A recording of it.")] = None,
    model: Model = None,
    backend: Backend = BackendName.AUTO,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON and no table.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot every frame: .png, .svg or .pdf.")
    ] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Pace the audio as if it were live.")] = False,
    minutes: Annotated[
        float | None, typer.Option(min=0.02, help="Repeat or cut the audio to this length.")
    ] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Compare the positions with the CPU's.")] = False,
    view: Annotated[
        bool, typer.Option("--view", help="Time a frame's last sample to the viewer's message, in real time.")
    ] = False,
    every_model: Annotated[
        bool, typer.Option("--all", help="A table of each shipped model on each back end that works here.")
    ] = False,
    streams: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Time so many live streams through coda-serve.")
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="MS", min=0, help="For the 99th percentile: 50, or 20 with --view."),
    ] = None,
) -> None:
    """Time every frame of a recording. Exits with 3 if p99 is over the budget, or a check fails."""
    if score and not audio:
        context.fail("Give a score and a recording, or neither.")
    job = Job(score or demo.SCORE, audio or demo.AUDIO, bundle_folder(model), minutes, realtime)
    if streams:
        if plot or view or verify or every_model:
            context.fail("--streams goes with none of --plot, --view, --verify and --all.")
        _bench_service(job, backend, streams, BUDGET_MS if budget is None else budget, as_json)
        return
    if every_model:
        if model or plot or view or backend != BackendName.AUTO:
            context.fail("--all goes with none of --model, --backend, --plot and --view.")
        _bench_all(job, BUDGET_MS if budget is None else budget, as_json)
        return
    if view:
        if plot or verify:
            context.fail("--view goes with neither --plot nor --verify.")
        _bench_viewer(job, backend, VIEWER_BUDGET_MS if budget is None else budget, as_json)
        return
    budget = BUDGET_MS if budget is None else budget
    if plot:
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise file_error(plot, "unknown kind of plot: end the name in .png, .svg or .pdf")
        check_outputs([plot], input_files(job.score, job.audio))
        reports.require_plotting()
    timed, track, report = reports.measure(job, backend, budget, keeps_track=verify)
    if verify:
        _, reference, _ = reports.measure(replace(job, realtime=False), "cpu", budget, keeps_track=True)
        report["agreement_with_cpu"] = reports.agreement(track, reference)

    if plot:
        reports.save_plot(timed, budget, plot)
    _print(report, reports.summary_lines(report), as_json)
    for reason in timed.passed_over:
        console.print(f"warning: passed over: {reason}")
    _judge(reports.failures(report))


def _bench_all(job: Job, budget: float, as_json: bool) -> None:
    passed_over: list[str] = []
    measured = list(measure_all(job, budget, passed_over))
    if as_json:
        print(
            json.dumps({"version": reports.VERSION, "runs": measured, "passed_over": passed_over}, indent=2)
        )
    else:
        Console(markup=False).print(every_model_table(measured))
        print(*reports.filled(reports.COMMON_LINES[:1], measured[0]))
        for reason in passed_over:
            console.print(f"passed over: {reason}")
    _judge(
        {
            f"{report['model']} on {report['backend']}: {reason}": failed
            for report in measured
            for reason, failed in reports.failures(report).items()
        }
    )


def _bench_viewer(job: Job, backend: str, budget: float, as_json: bool) -> None:
    from coda_tools.benchmarks.viewer_latency import measure_viewer  # keeps aiohttp out of the other figures

    with progress_bar() as progress:
        progress.add_task("Measuring in real time", total=None)
        report = measure_viewer(job, backend, budget)
    _print(report, reports.filled(reports.COMMON_LINES, report), as_json)
    _judge({f"p99 is over the budget of {budget:g} ms": report["frame_ms"]["to_viewer"]["p99"] > budget})


def _bench_service(job: Job, backend: str, streams: int, budget: float, as_json: bool) -> None:
    from coda_tools.benchmarks.service_load import LINES, measure_service

    with progress_bar() as progress:
        progress.add_task("Measuring in real time", total=None)
        report = measure_service(job, backend, streams, budget)
    _print(report, reports.filled([*reports.COMMON_LINES, *LINES], report), as_json)
    _judge({f"p99 is over the budget of {budget:g} ms": report["frame_ms"]["to_client"]["p99"] > budget})


def _print(report: dict[str, Any], lines: list[str], as_json: bool) -> None:
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        Console(markup=False).print(reports.frame_table(report))
        print(*lines, sep="\n")


def _judge(failures: dict[str, bool]) -> None:
    if any(failures.values()):
        console.print("failed: " + "; ".join(reason for reason, failed in failures.items() if failed))
        raise typer.Exit(CHECK_FAILED)


def main() -> None:
    run(app)
