"""`coda-eval`"""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, needing_extra, run
from coda_runtime.cli.options import Model
from coda_runtime.errors import file_error
from coda_runtime.files.writing import check_outputs, replacing
from coda_tools.evaluation.kinds import AS_PRINTED, JUMP_KINDS, WAY_KINDS, Jumps, Ways, chosen
from coda_tools.parallel import in_parallel

Data = Annotated[list[Path], typer.Argument(help="Pieces, or folders of them: engraved, recorded or MSMD.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes. The default is one for each core.")]
Orders = Annotated[Path | None, typer.Option(metavar="FILE", help="MSMD's repeat_annotations.json.")]
Soundfont = Annotated[Path | None, typer.Option(help="Play with this, and not with the test piano.")]
PAGES = (".html", ".htm")

app = new_app()


@app.command(no_args_is_help=True)
def evaluate(
    data: Data,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "-o", "--output", help="Every measure as JSON, or the worst pieces as .html. May be repeated."
        ),
    ] = None,
    jumps: Annotated[list[Jumps] | None, typer.Option(help="Add a jump benchmark. May be repeated.")] = None,
    ways: Annotated[
        list[Ways] | None,
        typer.Option(
            metavar="WAY", help=f"Add a way of playing, or all: {', '.join(WAY_KINDS)}. May be repeated."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the jumps, and the rough playing.")] = 0,
    orders: Orders = None,
    roughly: Annotated[
        bool, typer.Option("--roughly", help="Play engraved pieces with rubato and slips, in a noisy room.")
    ] = False,
    model: Model = None,
    soundfont: Soundfont = None,
    no_break_mode: Annotated[
        bool, typer.Option("--no-break-mode", help="Treat silence like any sound.")
    ] = False,
    offline: Annotated[bool, typer.Option("--offline", help="Align with the whole take known.")] = False,
    from_midi: Annotated[
        bool, typer.Option("--from-midi", help="Follow what is not recorded as MIDI, and not its sound.")
    ] = False,
    notes: Annotated[
        bool, typer.Option("--notes", help="Measure played notes, and offline the beats too.")
    ] = False,
    layout_only: Annotated[
        bool,
        typer.Option("--layout-only", help="Measure only what is read of the pages, which needs no playing."),
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Measure the runtime, with its own layout, on pieces whose truth is known."""
    with needing_extra("eval"):
        from coda_tools.evaluation.following import Trial, follow_piece
        from coda_tools.evaluation.layouts import check_piece
        from coda_tools.evaluation.orders import read_orders
        from coda_tools.evaluation.report import build_layout_report, build_report
        from coda_tools.evaluation.worst_pieces import worst_pieces_html
        from coda_training.data.fluidsynth import TEST_PIANO

    pieces = named_pieces(data)
    inputs = [
        file for piece in pieces.values() for file in (piece, piece.with_suffix(".wav"), *piece.glob("*"))
    ]
    check_outputs(output or [], [*inputs, *filter(None, [orders])])
    if layout_only:
        if pages := [path for path in output or [] if path.suffix.lower() in PAGES]:
            raise file_error(pages[0], "needs playing to show: with --layout-only, ask for .json")
        checked = in_parallel(partial(check_piece, model), list(pieces.values()), jobs, "Reading")
        _show(build_layout_report(dict(zip(pieces, checked, strict=True))), output or [])
        return
    kinds = chosen(JUMP_KINDS, jumps) + chosen(WAY_KINDS, ways)
    annotated = read_orders(list(pieces.values()), orders)
    trial = Trial(
        soundfont or TEST_PIANO,
        kinds,
        seed,
        annotated,
        roughly,
        model,
        not no_break_mode,
        (*pieces.values(),),
        offline,
        from_midi,
        notes,
    )

    followed = in_parallel(partial(follow_piece, trial), list(pieces.values()), jobs, "Following")
    results = {}
    for kind in (AS_PRINTED, *kinds):
        if own := {name: each[kind] for name, each in zip(pieces, followed, strict=True) if kind in each}:
            results[kind] = own
        else:
            console.print(f"warning: none of these pieces has a part in the {kind} benchmark")
    for path in (path for path in output or [] if path.suffix.lower() in PAGES):
        with replacing(path) as draft:
            draft.write_text(worst_pieces_html(results), encoding="utf-8")
    _show(build_report(results, seed), [path for path in output or [] if path.suffix.lower() not in PAGES])


def named_pieces(data: list[Path]) -> dict[str, Path]:
    from coda_tools.evaluation.following import piece_name
    from coda_tools.evaluation.sources import find_pieces

    pieces: dict[str, Path] = {}
    for piece in (piece for each in data for piece in find_pieces(each)):
        if (other := pieces.setdefault(piece_name(piece), piece)).resolve() != piece.resolve():
            raise file_error(piece, f"has the same name as {other}: measure them in separate runs")
    return pieces


def _show(report: dict[str, Any], paths: list[Path]) -> None:
    from coda_tools.evaluation.report import tables

    for path in paths:
        with replacing(path) as draft:
            draft.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    for table in tables(report):
        Console(markup=False, emoji=False).print(table, "")


def main() -> None:
    run(app)
