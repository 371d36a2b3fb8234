"""`python -m coda_tools.paper_tables`"""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import needing_extra, run
from coda_runtime.files.writing import check_outputs, replacing
from coda_tools.evaluation.cli import Data, Jobs, Orders, Soundfont, named_pieces
from coda_tools.evaluation.kinds import AS_PRINTED
from coda_tools.parallel import in_parallel
from coda_training import shipped_checkpoint

JUMPS = ("repeat", "random")

app = new_app()


@app.command(no_args_is_help=True)
def measure(
    data: Data,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Ours, or the paper's authors'. The default is the shipped one.")
    ] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", help="Every measure as JSON.")] = None,
    orders: Orders = None,
    soundfont: Soundfont = None,
    jobs: Jobs = None,
) -> None:
    """Measure a paper model as the paper does, and as a user has it. This takes a GPU if there is one."""
    with needing_extra("export,eval"):
        from coda_tools.evaluation.following import Trial
        from coda_tools.evaluation.orders import read_orders
        from coda_tools.evaluation.report import build_report, variant_tables
        from coda_tools.paper_tables.variants import VARIANTS, follow_variants, load_paper
        from coda_training.data.fluidsynth import TEST_PIANO

    pieces, checkpoint = named_pieces(data), checkpoint or shipped_checkpoint("paper")
    check_outputs([output] if output else [], [checkpoint, *filter(None, [orders])])
    load_paper(checkpoint)
    trial = Trial(soundfont or TEST_PIANO, JUMPS, orders=read_orders([*pieces.values()], orders))
    followed = in_parallel(partial(follow_variants, checkpoint, trial), [*pieces.values()], jobs, "Following")
    reports = {}
    for variant in VARIANTS:
        results = {
            kind: {
                name: each[variant][kind]
                for name, each in zip(pieces, followed, strict=True)
                if kind in each[variant]
            }
            for kind in (AS_PRINTED, *JUMPS)
        }
        reports[variant] = build_report({kind: own for kind, own in results.items() if own}, trial.seed)
    if output:
        with replacing(output) as draft:
            draft.write_text(json.dumps(reports, indent=2) + "\n", encoding="utf-8")
    for table in variant_tables(reports):
        Console(markup=False, emoji=False).print(table, "")


if __name__ == "__main__":
    run(app)
