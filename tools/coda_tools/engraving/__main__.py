"""`python -m coda_tools.engraving`"""

import json
import shutil
import zlib
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from coda_runtime.cli.console import BAD_INPUT, console, needing_extra, new_app, progress_bar, run
from coda_runtime.errors import CodaError, blaming
from coda_runtime.files import draft_beside
from coda_tools.engraving.lilypond import engrave_lilypond

app = new_app()


@app.command()
def engrave(
    sources: Annotated[list[Path], typer.Argument(help="LilyPond (.ly) or MusicXML files.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="Folder that gets a folder for each piece.")],
    seed: Annotated[int, typer.Option(min=0, help="Chooses each MusicXML piece's house style.")] = 0,
) -> None:
    """Engrave music into training pieces: score.pdf and truth.json. Pieces already there are kept."""
    failures = 0
    with progress_bar() as progress:
        for source in progress.track(sources, description="Engraving"):
            try:
                if not (output / source.stem).exists():
                    _engrave_piece(source, output / source.stem, seed)
            except CodaError as error:
                console.print(f"error: {error}")
                failures += 1
    if failures:
        raise typer.Exit(BAD_INPUT)


def _engrave_piece(source: Path, folder: Path, seed: int) -> None:
    draft = draft_beside(folder)
    try:
        with blaming(folder, "written"):
            draft.mkdir(parents=True)
            if source.suffix.lower() == ".ly":
                truth = engrave_lilypond(source, draft / "score.pdf")
            else:
                with needing_extra("engrave"):
                    from coda_tools.engraving.musicxml import engrave_musicxml
                rng = np.random.default_rng([seed, zlib.crc32(source.stem.encode())])
                truth = engrave_musicxml(source, draft / "score.pdf", rng)
            (draft / "truth.json").write_text(json.dumps(truth.to_json(), separators=(",", ":")))
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


if __name__ == "__main__":
    run(app)
