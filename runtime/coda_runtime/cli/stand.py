"""`coda-stand`"""

from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import run
from coda_runtime.cli.terminal import Terminal
from coda_runtime.files.home import library_folder

app = new_app()


@app.command()
def stand(
    context: typer.Context,
    host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Let a tablet in, over HTTPS: 0.0.0.0 for every network."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="0 for any free one.")
    ] = None,
    cert: Annotated[
        Path | None, typer.Option(metavar="FILE", readable=False, help="Your own certificate, in PEM.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", readable=False, help="Its key.")] = None,
) -> None:
    """A music stand in the browser, which keeps your scores and turns their pages as you play."""
    if bool(cert) != bool(key):
        context.fail("Give --cert and --key together.")
    from coda_runtime.stand.library.application import run_stand  # the web library is slow to import

    run_stand(library_folder(), host, port, (cert, key) if cert and key else None, Terminal())


def main() -> None:
    run(app)
