"""`python -m coda_tools.benchmarks.compare`"""

from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import needing_extra, run

app = new_app()


@app.command()
def compare(
    checkpoint: Annotated[Path, typer.Argument(help="Of a paper model.")],
    bundle: Annotated[Path, typer.Argument(help="Exported from that checkpoint.")],
    score: Annotated[Path, typer.Argument(help="paper is given its first page of music.")],
    audio: Path,
    matchmaker: Annotated[Path | None, typer.Option(help="The Python that has pymatchmaker.")] = None,
    recordings: Annotated[Path, typer.Option(help="For Matchmaker: NAME.musicxml beside NAME.mp3.")] = Path(),
) -> None:
    """Time CODA beside eager PyTorch and Matchmaker: paper's network in float32, and lite's whole frame."""
    with needing_extra("export,engrave"):
        from coda_tools.benchmarks.comparison import print_comparison

    print_comparison(checkpoint, bundle, score, audio, matchmaker, recordings)


if __name__ == "__main__":
    run(app)
