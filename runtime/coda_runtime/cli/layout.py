"""`coda-layout`"""

import sys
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
from coda_runtime.outputs.layout_picture import layout_picture
from coda_runtime.outputs.notes import write_notes, write_score_midi
from coda_runtime.sheet.layout_file import layout_json
from coda_runtime.sheet.sources import holds_read_score

KINDS = (".json", ".png", ".coda", ".notes.csv", ".mid")

app = new_app()


class _AnyPages(Score):
    """Empty staves have a layout too."""

    needs_notes = False


@app.command(no_args_is_help=True)
def find_layout(
    score: Annotated[Path, typer.Argument(help=SCORE_HELP, readable=False)],
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".json to correct, .png to look at, .coda to keep, .notes.csv or .mid. May be repeated.",
        ),
    ] = None,
    pages: Pages = None,
    layout: Layout = None,
    model: Model = None,
    no_cache: NoCache = False,
    notes: Annotated[
        bool, typer.Option("--notes", help="Show the notes in the picture, even with no file of them.")
    ] = False,
) -> None:
    """Find a score's staves, systems, bars, repeat signs and notes. With no -o, a pipe gets the JSON."""
    paths = output or []
    for path in paths:
        if not path.name.lower().endswith(KINDS):
            raise file_error(
                path, f"unknown kind of output: end the name in {', '.join(KINDS[:-1])} or {KINDS[-1]}"
            )
    check_outputs(paths, input_files(score, layout))
    has_picture, picture, failures = bool(ending_in([".png"], paths)), b"", Failures()
    with progress_bar() as progress:
        task = progress.add_task("Reading the score", total=None)

        def on_page(done: int, total: int) -> None:
            progress.update(task, completed=done, total=total)

        opener = Score if ending_in([".coda", ".csv", ".mid"], paths) else _AnyPages
        read = opener(
            score, model=model, layout=layout, pages=parse_pages(pages), on_page=on_page, cache=not no_cache
        )
        shown = read.notes if notes or ending_in([".csv", ".mid"], paths) else ()
        if has_picture:
            is_found = layout is None and not holds_read_score(score)
            picture = layout_picture(read, shown, is_found, on_page)

    for path in paths:
        with failures.noting():
            if (kind := path.suffix.lower()) == ".coda":
                read.save(path)
            elif kind == ".csv":
                write_notes(path, shown)
            elif kind == ".mid":
                write_score_midi(path, read.notation)
            else:
                with replacing(path) as draft:
                    draft.write_bytes(picture if kind == ".png" else layout_json(read.systems).encode())
    failures.report()
    if not paths and not sys.stdout.isatty():
        print(layout_json(read.systems), end="", flush=True)
    passed_over = [str(page.number) for page in read.pages.values() if not page.crops]
    report = f"Pages with music: {len(read.pages) - len(passed_over)}, systems: {len(read.systems)}"
    report += f", bars: {len(read.notation.bars)}" + (f", notes: {len(shown)}" if shown else "")
    console.print(report + (f"; pages passed over: {', '.join(passed_over)}" if passed_over else ""))


def main() -> None:
    run(app)
