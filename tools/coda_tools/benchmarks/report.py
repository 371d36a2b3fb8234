"""The figures of a timed run: as JSON, as a table and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Column, Table

from coda_runtime.audio.files import open_recording
from coda_runtime.cli.console import needing_extra, progress_bar
from coda_runtime.errors import file_error
from coda_runtime.files.writing import replacing
from coda_runtime.position import Estimate
from coda_tools.benchmarks.hardware import describe_hardware, peak_memory_mb
from coda_tools.benchmarks.timed_run import STAGES, Job, TimedRun

VERSION = 1
WARM_UP_FRAMES = 10
SAME_PLACE = 0.005  # of the page
LEAST_AGREEMENT = 0.99  # rounding may tip a close decision, or move one by a frame
COMMON_LINES = (
    "{processor}, usable cores: {usable_cores}, {system}, Python {python}, ONNX Runtime {onnxruntime}",
    "Frames over {budget_ms:g} ms: {frames_over_budget} of {frames}",
)


def measure(
    job: Job, backend: str, budget_ms: float, keeps_track: bool
) -> tuple[TimedRun, list[Estimate], dict[str, Any]]:
    """The track is empty unless it is kept, which would count as growing memory."""
    with open_recording(job.audio) as recording:
        seconds = 60 * job.minutes if job.minutes else recording.seconds
    with progress_bar() as progress:
        task = progress.add_task(f"Measuring {job.bundle.name} on {backend}", total=None)
        timed, track, early_memory = TimedRun(job, backend), [], None
        for frame, estimate in enumerate(timed.follow()):
            if keeps_track:
                track.append(estimate)
            if frame == WARM_UP_FRAMES:
                early_memory = peak_memory_mb()
            if frame % 20 == 0:
                progress.update(task, completed=frame / timed.framing.frames_per_second, total=seconds)
    if len(timed.frames) <= WARM_UP_FRAMES:
        raise file_error(job.audio, "is too short to measure: give at least a second")
    return timed, track, _build_report(timed, budget_ms, early_memory)


def failures(report: dict[str, Any]) -> dict[str, bool]:
    """Each check, in the words for its failure, and whether it failed."""
    budget = report["budget_ms"]
    return {
        f"p99 is over the budget of {budget:g} ms": report["frame_ms"]["whole"]["p99"] > budget,
        "the step graph gave values that are not finite": not report["outputs_finite"],
        "the positions differ from the CPU's": report.get("agreement_with_cpu", 1) < LEAST_AGREEMENT,
    }


def _build_report(run: TimedRun, budget_ms: float, early_memory_mb: float | None) -> dict[str, Any]:
    warm_up, frames = np.split(1000 * run.frames, [WARM_UP_FRAMES])
    whole = frames.sum(axis=1)
    tenth = math.ceil(len(whole) / 10)
    return {
        "version": VERSION,
        "hardware": describe_hardware(),
        "model": run.kind,
        "backend": run.backend.name,
        "device": run.backend.device,
        "frames": len(whole),
        "budget_ms": budget_ms,
        "frames_over_budget": int((whole > budget_ms).sum()),
        "frame_ms": {
            name: spread(times) for name, times in zip((*STAGES, "whole"), (*frames.T, whole), strict=True)
        },
        "first_tenth_median_ms": _rounded(np.median(whole[:tenth])),
        "last_tenth_median_ms": _rounded(np.median(whole[-tenth:])),
        "outputs_finite": bool(run.all_finite),
        "warm_up_ms": _rounded(warm_up.sum()),
        "model_load_s": _rounded(run.model_load),
        "pages": len(run.pages),
        "page_mean_s": _rounded(run.pages.mean()),
        "page_max_s": _rounded(run.pages.max()),
        "first_position_s": _rounded(run.first_position),
        "early_peak_memory_mb": early_memory_mb,
        "peak_memory_mb": peak_memory_mb(),
    }


def agreement(track: Sequence[Estimate], reference: Sequence[Estimate]) -> float:
    """The share of frames with the same bar and state, and the note in the same place."""
    same = [
        (a.bar, a.state) == (b.bar, b.state) and math.dist((a.x, a.y), (b.x, b.y)) < SAME_PLACE
        for a, b in zip(track, reference, strict=True)
    ]
    return _rounded(np.mean(same))


def frame_table(report: dict[str, Any]) -> Table:
    stages = report["frame_ms"]
    names = next(iter(stages.values()))
    table = Table("ms a frame", *(Column(name, justify="right") for name in names), box=None)
    for stage, figures in stages.items():
        cells = (f"{value:.3f}" for value in figures.values())
        table.add_row(stage.replace("_", " "), *cells, style="bold" if stage == "whole" else None)
    return table


def summary_lines(report: dict[str, Any]) -> list[str]:
    lines = [
        "{model} on {backend} ({device})",
        *COMMON_LINES,
        "Median ms, first tenth and last: {first_tenth_median_ms:.3f}, {last_tenth_median_ms:.3f}",
        f"Warm-up: {{warm_up_ms:.1f}} ms for {WARM_UP_FRAMES} frames, left out of the table",
        "Model loaded in {model_load_s:.2f} s",
        "Pages: {pages}, mean {page_mean_s:.2f} s, slowest {page_max_s:.2f} s",
        "First position after {first_position_s:.2f} s, not counting Python's start",
    ]
    if report["peak_memory_mb"]:
        lines.append("Peak memory: {peak_memory_mb:.0f} MB; {early_peak_memory_mb:.0f} MB after the warm-up")
    if "agreement_with_cpu" in report:
        lines.append("Positions that agree with the CPU's: {agreement_with_cpu:.2%}")
    return filled(lines, report)


def filled(lines: Sequence[str], report: dict[str, Any]) -> list[str]:
    return [line.format(**report, **report["hardware"]) for line in lines]


def require_plotting() -> Any:
    with needing_extra("plot"):
        from matplotlib.figure import Figure
    return Figure


def save_plot(run: TimedRun, budget_ms: float, path: Path) -> None:
    figure = require_plotting()(figsize=(11, 4.5), layout="constrained")
    axes, frames = figure.subplots(), 1000 * run.frames
    seconds = np.arange(len(frames)) / run.framing.frames_per_second
    for name, times in zip(("whole", *STAGES), (frames.sum(axis=1), *frames.T), strict=True):
        axes.plot(seconds, times, linewidth=0.7, label=name.replace("_", " "))
    axes.axhline(budget_ms, color="black", linestyle="--", label="budget")
    title = f"{run.kind} on {run.backend.name} ({run.backend.device})"
    axes.set(yscale="log", xlabel="seconds of audio", ylabel="ms a frame", title=title)
    figure.legend(loc="outside right upper")
    with replacing(path) as draft:
        figure.savefig(draft)


def spread(times: np.ndarray) -> dict[str, float]:
    figures = (times.mean(), *np.percentile(times, [50, 95, 99, 100]))
    return dict(zip(("mean", "median", "p95", "p99", "max"), map(_rounded, figures), strict=True))


def _rounded(value: Any) -> float:
    return round(float(value), 4)
