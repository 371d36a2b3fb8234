"""`python -m coda_tools.engraving`"""

from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import BAD_INPUT, console, needing_extra, run
from coda_tools.engraving.pieces import Edition, Engraver, Source
from coda_tools.parallel import in_parallel

app = new_app()


@app.command(no_args_is_help=True)
def engrave(
    output: Annotated[Path, typer.Option("-o", "--output", help="Folder that gets a folder for each piece.")],
    sources: Annotated[
        list[Path] | None,
        typer.Argument(help="LilyPond (.ly) or MusicXML files, or engraved pieces to set in another key."),
    ] = None,
    generate: Annotated[int, typer.Option(min=0, metavar="N", help="Add N pieces of random music.")] = 0,
    engraver: Annotated[Engraver, typer.Option(help="For MusicXML and random music.")] = Engraver.VEROVIO,
    arranged: Annotated[
        bool, typer.Option("--arranged", help="A page of each, as a part or a score, with a random form.")
    ] = False,
    held_out: Annotated[
        bool, typer.Option("--held-out", help="In fonts that training never gets, for measuring.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Chooses house styles and random music.")] = 0,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes. The default is one a core.")] = None,
) -> None:
    """Engrave music into training pieces: score.pdf and truth.json. Pieces already there are kept."""
    if not sources and not generate:
        raise typer.BadParameter("give files to engrave, or --generate N")
    wanted = [Source(path) for path in sources or []]
    wanted += [Source(Path(f"generated-{engraver}-{seed}-{number:04}"), True) for number in range(generate)]
    if not all(source.is_for_lilypond for source in wanted):
        with needing_extra("engrave"):
            import coda_tools.engraving.with_verovio  # noqa: F401
    edition, missing = Edition(output, engraver, arranged, seed, held_out), dict[str, Source]()
    for source in wanted:
        if not edition.has(source):
            missing.setdefault(source.path.stem, source)
    failures = [*filter(None, in_parallel(edition.add, [*missing.values()], jobs, "Engraving"))]
    for failure in failures:
        console.print(f"error: {failure}")
    if failures:
        raise typer.Exit(BAD_INPUT)


if __name__ == "__main__":
    run(app)
