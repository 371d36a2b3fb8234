"""`python -m coda_tools.engraving`"""

import json
import shutil
import zlib
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import BAD_INPUT, console, needing_extra, progress_bar, run
from coda_runtime.errors import CodaError, blaming
from coda_runtime.files.writing import draft_beside
from coda_tools.engraving.arranging import arrange
from coda_tools.engraving.composing import compose
from coda_tools.engraving.editing import keep_piano_only
from coda_tools.engraving.musicxml import read_musicxml
from coda_tools.engraving.notating import notate
from coda_tools.engraving.truth import Truth
from coda_tools.engraving.with_lilypond import engrave_with_lilypond

PIANO_ONLY_SHARE = 0.8  # of songs
GENERATED_BARS = 28

app = new_app()


class Engraver(StrEnum):
    VEROVIO = "verovio"
    MUSESCORE = "musescore"


@app.command(no_args_is_help=True)
def engrave(
    output: Annotated[Path, typer.Option("-o", "--output", help="Folder that gets a folder for each piece.")],
    sources: Annotated[list[Path] | None, typer.Argument(help="LilyPond (.ly) or MusicXML files.")] = None,
    generate: Annotated[int, typer.Option(min=0, metavar="N", help="Add N pieces of random music.")] = 0,
    engraver: Annotated[Engraver, typer.Option(help="For all but LilyPond files.")] = Engraver.VEROVIO,
    arranged: Annotated[
        bool, typer.Option("--arranged", help="A page of each, as a part or a score, with a random form.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Chooses house styles and random music.")] = 0,
) -> None:
    """Engrave music into training pieces: score.pdf and truth.json. Pieces already there are kept."""
    if not sources and not generate:
        raise typer.BadParameter("give files to engrave, or --generate N")
    pieces = [(source, False) for source in sources or []]
    pieces += [(Path(f"generated-{engraver}-{seed}-{number:04}"), True) for number in range(generate)]
    if any(source.suffix.lower() != ".ly" for source, _ in pieces):
        with needing_extra("engrave"):
            import coda_tools.engraving.with_verovio  # noqa: F401
    failures = 0
    with progress_bar() as progress:
        for source, generated in progress.track(pieces, description="Engraving"):
            rng = np.random.default_rng([seed, zlib.crc32(source.stem.encode())])
            try:
                if not (output / source.stem).exists():
                    _write_piece(
                        output / source.stem, partial(_engrave, source, generated, engraver, arranged, rng)
                    )
            except CodaError as error:
                console.print(f"error: {error}")
                failures += 1
    if failures:
        raise typer.Exit(BAD_INPUT)


def _engrave(
    source: Path, generated: bool, engraver: Engraver, arranged: bool, rng: np.random.Generator, pdf: Path
) -> Truth:
    if source.suffix.lower() == ".ly":
        return engrave_with_lilypond(source, pdf)
    from coda_tools.engraving.with_musescore import engrave_with_musescore
    from coda_tools.engraving.with_verovio import engrave_with_verovio

    score = notate(compose(GENERATED_BARS, rng), rng) if generated else read_musicxml(source)
    if arranged:
        arrange(score, rng)
    elif rng.random() < PIANO_ONLY_SHARE:
        keep_piano_only(score)
    if engraver == Engraver.MUSESCORE:
        return engrave_with_musescore(source, score, pdf, rng)
    return engrave_with_verovio(source, score, pdf, rng, edit=not generated)


def _write_piece(folder: Path, engrave_to: Callable[[Path], Truth]) -> None:
    draft = draft_beside(folder)
    try:
        with blaming(folder, "written"):
            draft.mkdir(parents=True)
            truth = engrave_to(draft / "score.pdf")
            (draft / "truth.json").write_text(json.dumps(truth.to_json(), separators=(",", ":")))
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


if __name__ == "__main__":
    run(app)
