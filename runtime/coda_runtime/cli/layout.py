"""`coda-layout`"""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, progress_bar, run
from coda_runtime.cli.options import SCORE_HELP, Layout, Pages, input_files, parse_pages
from coda_runtime.errors import file_error
from coda_runtime.files.writing import check_outputs, replacing
from coda_runtime.sheet.analysis import analyse_pages
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.layout_file import layout_json
from coda_runtime.sheet.overlay import contact_sheet, draw_page, encode_png

app = new_app()


@app.command(no_args_is_help=True)
def find_layout(
    score: Annotated[Path, typer.Argument(help=SCORE_HELP, readable=False)],
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help=".json to correct, .png to look at. May be repeated."
        ),
    ] = None,
    pages: Pages = None,
    layout: Layout = None,
) -> None:
    """Find a score's staves, systems, bars and repeat signs. With no -o, a pipe gets the JSON."""
    paths = output or []
    for path in paths:
        if path.suffix.lower() not in (".json", ".png"):
            raise file_error(path, "unknown kind of output: end the name in .json or .png")
    check_outputs(paths, input_files(score, layout))
    pictures = [path for path in paths if path.suffix.lower() == ".png"]

    systems: list[System] = []
    drawn, passed_over = [], []
    with progress_bar() as progress:
        task = progress.add_task("Reading the score", total=None)
        for page in analyse_pages(
            score, layout, parse_pages(pages), lambda n, of: progress.update(task, completed=n, total=of)
        ):
            if pictures:
                drawn.append(encode_png(draw_page(page, len(systems) + 1, _bar_count(systems) + 1)))
            if not page.systems:
                passed_over.append(str(page.number))
            systems += page.systems

    with ExitStack() as stack:
        for path in paths:
            content = contact_sheet(drawn) if path in pictures else layout_json(systems).encode()
            stack.enter_context(replacing(path)).write_bytes(content)
    if not paths and not sys.stdout.isatty():
        print(layout_json(systems), end="", flush=True)
    pages_used = len({system.page for system in systems})
    report = f"Pages with music: {pages_used}, systems: {len(systems)}, bars: {_bar_count(systems)}"
    console.print(report + (f"; pages passed over: {', '.join(passed_over)}" if passed_over else ""))


def _bar_count(systems: list[System]) -> int:
    return sum(len(system.bars) for system in systems)


def main() -> None:
    run(app)
