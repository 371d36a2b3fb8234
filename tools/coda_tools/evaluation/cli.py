"""`coda-eval`"""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Column, Table

from coda_runtime.cli.console import needing_extra, new_app, progress_bar, run
from coda_runtime.cli.options import Model
from coda_runtime.files import check_outputs, replacing

HEADINGS = {
    "onsets_within_0.1s": "onsets 0.1 s",
    "bar": "bar",
    "bar_within_1": "bar +-1",
    "system": "system",
    "pages_with_right_systems": "layout: systems",
    "systems_with_right_bars": "layout: bars",
}

app = new_app()


@app.command(no_args_is_help=True)
def evaluate(
    data: Annotated[
        Path, typer.Argument(help="A folder with a folder for each piece, or one piece's folder.")
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write every measure as JSON.")
    ] = None,
    model: Model = None,
    soundfont: Annotated[
        Path | None, typer.Option(help="Play with this, and not with the test piano.")
    ] = None,
    no_break_mode: Annotated[
        bool, typer.Option("--no-break-mode", help="Treat silence like any sound.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes. The default is one for each core.")
    ] = None,
) -> None:
    """Measure the runtime, with its own layout, on pieces whose truth is known."""
    with needing_extra("eval"):
        from coda_tools.evaluation.report import build_report, evaluate_piece
        from coda_training.data.corpus import piece_folders
        from coda_training.data.fluidsynth import TEST_PIANO

    folders = [data] if (data / "truth.json").exists() else piece_folders(data)
    check_outputs([output] if output else [], [file for folder in folders for file in folder.iterdir()])
    follow = partial(
        evaluate_piece, model=model, soundfont=soundfont or TEST_PIANO, break_mode=not no_break_mode
    )
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        with progress_bar() as progress:
            results = list(progress.track(pool.map(follow, folders), len(folders), description="Following"))
    finally:
        pool.shutdown(cancel_futures=True)  # a failure does not wait for the other pieces
    report = build_report(
        {folder.resolve().name: result for folder, result in zip(folders, results, strict=True)}
    )
    if output:
        with replacing(output) as draft:
            draft.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    Console(markup=False, emoji=False).print(_table(report))


def _table(report: dict[str, Any]) -> Table:
    def cells(shares: dict[str, float]) -> list[str]:
        return [f"{shares[name]:.3f}" if name in shares else "" for name in HEADINGS]

    figures = (Column(heading, justify="right", width=7) for heading in HEADINGS.values())
    table = Table(Column("piece", overflow="fold"), *figures, box=None)
    for name, shares in report["pieces"].items():
        table.add_row(name, *cells(shares))
    table.add_row(f"all {len(report['pieces'])}", *cells(report["total"]), style="bold")
    return table


def main() -> None:
    run(app)
