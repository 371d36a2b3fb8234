"""`coda-serve`"""

from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, run
from coda_runtime.cli.options import Backend, BackendName, Model
from coda_runtime.files.home import scores_folder
from coda_runtime.models.bundle import bundle_folder
from coda_runtime.service.limits import IDLE, STREAMS_PER_WORKER
from coda_runtime.service.settings import Settings

app = new_app()


@app.command()
def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="0.0.0.0 for every network, which needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 for any free one.")] = 8450,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Processes for streams. The default fills the cores."),
    ] = None,
    streams: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help=f"The most for each worker: {STREAMS_PER_WORKER}, or 1 of paper."
        ),
    ] = None,
    scores: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", readable=False, help="Where read scores are kept. Instances may share it."
        ),
    ] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", readable=False, help="Holds the token that clients must send."),
    ] = None,
    idle: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, max=86400, help="After which a silent client is dropped.")
    ] = IDLE,
    model: Model = None,
    backend: Backend = BackendName.AUTO,
) -> None:
    """Follow many players at once over WebSockets, and align whole takes over HTTP."""
    from coda_runtime.service.front.application import run_service  # the web library is slow to import
    from coda_runtime.service.front.guard import read_token

    settings = Settings(scores or scores_folder(), bundle_folder(model).absolute(), backend.value, idle)
    token = read_token(token_file) if token_file else None
    run_service(settings, (host, port), token, workers, streams, console.print)


def main() -> None:
    run(app)
