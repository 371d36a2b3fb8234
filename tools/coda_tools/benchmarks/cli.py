"""`coda-bench`"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from coda_runtime import demo
from coda_runtime.audio.files import open_recording
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, progress_bar, run
from coda_runtime.cli.options import SCORE_HELP, Backend, BackendName, Model, input_files
from coda_runtime.errors import file_error
from coda_runtime.files.writing import check_outputs
from coda_runtime.following.frame_times import BUDGET_MS
from coda_runtime.models.bundle import shipped_bundle
from coda_tools.benchmarks import report as reports
from coda_tools.benchmarks.hardware import peak_memory_mb
from coda_tools.benchmarks.timed_run import Job, TimedRun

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
    budget: Annotated[
        float | None,
        typer.Option(metavar="MS", min=0, help="For the 99th percentile: 50, or 20 with --view."),
    ] = None,
) -> None:
    """Time every frame of a recording. Exits with 3 if p99 is over the budget, or a check fails."""
    if score and not audio:
        context.fail("Give a score and a recording, or neither.")
    job = Job(score or demo.SCORE, audio or demo.AUDIO, model or shipped_bundle(), minutes, realtime)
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
    timed, report = _measure(job, backend, budget, verify, plot is not None)

    if plot:
        reports.save_plot(timed, budget, plot)
    _print(report, reports.summary_lines(report), as_json)
    for reason in timed.passed_over:
        console.print(f"warning: passed over: {reason}")
    failures = {
        f"p99 is over the budget of {budget:g} ms": report["frame_ms"]["whole"]["p99"] > budget,
        "the step graph gave values that are not finite": not report["outputs_finite"],
        "the positions differ from the CPU's": report.get("agreement_with_cpu", 1) < reports.LEAST_AGREEMENT,
    }
    _judge(failures)


def _bench_viewer(job: Job, backend: str, budget: float, as_json: bool) -> None:
    from coda_tools.benchmarks.viewer_latency import measure_viewer  # keeps aiohttp out of the other figures

    with progress_bar() as progress:
        progress.add_task("Measuring in real time", total=None)
        report = measure_viewer(job, backend, budget)
    _print(report, reports.filled(reports.COMMON_LINES, report), as_json)
    _judge({f"p99 is over the budget of {budget:g} ms": report["frame_ms"]["to_viewer"]["p99"] > budget})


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


def _measure(
    job: Job, backend: str, budget: float, verify: bool, plots: bool
) -> tuple[TimedRun, dict[str, Any]]:
    with open_recording(job.audio) as recording:
        seconds = 60 * job.minutes if job.minutes else recording.seconds
    if plots:
        reports.require_plotting()
    with progress_bar() as progress:
        task = progress.add_task("Measuring", total=None)
        timed, track, early_memory = TimedRun(job, backend), [], None
        for frame, estimate in enumerate(timed.follow()):
            if verify:
                track.append(estimate)
            if frame == reports.WARM_UP_FRAMES:
                early_memory = peak_memory_mb()
            if frame % 20 == 0:
                progress.update(task, completed=frame / timed.framing.frames_per_second, total=seconds)
        if len(timed.frames) <= reports.WARM_UP_FRAMES:
            raise file_error(job.audio, "is too short to measure: give at least a second")
        report = reports.build_report(timed, budget, early_memory)
        if verify:
            progress.add_task("Following on the CPU", total=None)
            reference = list(TimedRun(replace(job, realtime=False), "cpu").follow())
            report["agreement_with_cpu"] = reports.agreement(track, reference)
    return timed, report


def main() -> None:
    run(app)
