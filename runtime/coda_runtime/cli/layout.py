"""`coda-layout`"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, progress_bar, run
from coda_runtime.cli.options import SCORE_HELP, Layout, Model, NoCache, Pages, input_files, parse_pages
from coda_runtime.errors import file_error
from coda_runtime.files.writing import Failures, check_outputs, replacing
from coda_runtime.following.score import Score
from coda_runtime.outputs.destinations import ending_in
from coda_runtime.sheet.analysis import analyse_pages
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.layout_file import layout_json
from coda_runtime.sheet.overlay import contact_sheet, draw_page, encode_png
from coda_runtime.sheet.sources import holds_read_score

app = new_app()


@app.command(no_args_is_help=True)
def find_layout(
    score: Annotated[Path, typer.Argument(help=SCORE_HELP, readable=False)],
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".json to correct, .png to look at, .coda to keep. May be repeated.",
        ),
    ] = None,
    pages: Pages = None,
    layout: Layout = None,
    model: Model = None,
    no_cache: NoCache = False,
) -> None:
    """Find a score's staves, systems, bars and repeat signs. With no -o, a pipe gets the JSON."""
    paths = output or []
    for path in paths:
        if path.suffix.lower() not in (".json", ".png", ".coda"):
            raise file_error(path, "unknown kind of output: end the name in .json, .png or .coda")
    check_outputs(paths, input_files(score, layout))
    pictures, kept = (ending_in([suffix], paths) for suffix in (".png", ".coda"))

    systems: list[System] = []
    drawn, passed_over, failures = [], [], Failures()
    with progress_bar() as progress:
        task = progress.add_task("Reading the score", total=None)

        def on_page(done: int, total: int) -> None:
            progress.update(task, completed=done, total=total)

        given: Path | list[System] | None = layout
        numbers: Iterable[int] | None = parse_pages(pages)
        if kept or holds_read_score(score):
            read = Score(
                score, model=model, layout=layout, pages=numbers, on_page=on_page, cache=not no_cache
            )
            given, numbers, systems = read.systems, list(read.pages), [] if pictures else read.systems
            passed_over = (
                [] if pictures else [str(page.number) for page in read.pages.values() if not page.crops]
            )
        for page in () if systems else analyse_pages(score, given, numbers, on_page):
            if pictures:
                drawn.append(encode_png(draw_page(page, len(systems) + 1, _bar_count(systems) + 1)))
            if not page.systems:
                passed_over.append(str(page.number))
            systems += page.systems

    for path in paths:
        with failures.noting():
            if path in kept:
                read.save(path)
            else:
                with replacing(path) as draft:
                    draft.write_bytes(
                        contact_sheet(drawn) if path in pictures else layout_json(systems).encode()
                    )
    failures.report()
    if not paths and not sys.stdout.isatty():
        print(layout_json(systems), end="", flush=True)
    pages_used = len({system.page for system in systems})
    report = f"Pages with music: {pages_used}, systems: {len(systems)}, bars: {_bar_count(systems)}"
    console.print(report + (f"; pages passed over: {', '.join(passed_over)}" if passed_over else ""))


def _bar_count(systems: list[System]) -> int:
    return sum(len(system.bars) for system in systems)


def main() -> None:
    run(app)
