"""`python -m coda_tools.priors`"""

import hashlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, needing_extra, run
from coda_runtime.cores import process_pool
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.writing import check_outputs, replacing
from coda_runtime.models.bundle import DESCRIPTION, load_bundle
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.description import LiteDescription
from coda_tools.evaluation.cli import Data, Jobs
from coda_tools.evaluation.kinds import JUMP_KINDS, WAY_KINDS
from coda_tools.parallel import in_parallel

if TYPE_CHECKING:
    from coda_tools.evaluation.following import Trial

app = new_app()


@app.command(no_args_is_help=True)
def learn(
    bundle_folder: Annotated[Path, typer.Argument(metavar="BUNDLE", help="Its model.json is rewritten.")],
    data: Data,
    rounds: Annotated[int, typer.Option(min=0, help="Of the search. With 0, only calibrate.")] = 25,
    batch: Annotated[
        int, typer.Option(min=1, help="Minutes of playing that a round tries settings on.")
    ] = 40,
    ways: Annotated[
        int, typer.Option(min=0, max=len(WAY_KINDS), help="How many other ways each piece is played in.")
    ] = 6,
    soundfont: Annotated[
        str, typer.Option(help="Plays the pieces that have no recording.")
    ] = "FluidR3_GM.sf2",
    afresh: Annotated[bool, typer.Option("--afresh", help="Begin from the defaults in the code.")] = False,
    work: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep takes and rounds here, to resume after a kill."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    jobs: Jobs = None,
) -> None:
    """Learn a lite bundle's priors, and calibrate its confidence, on pieces that are not for testing."""
    with needing_extra("eval"):
        from coda_tools.evaluation.following import Trial
        from coda_tools.evaluation.orders import read_orders
        from coda_tools.evaluation.sources import find_pieces
        from coda_tools.priors.decoding import Decoded, Excerpt, cut_excerpts, decode_kept, keep
        from coda_tools.priors.encoded_takes import encode_piece, load_takes
        from coda_tools.priors.learning import calibrate, mean_loss, search
        from coda_training.data.fluidsynth import training_soundfont

    bundle = load_bundle(bundle_folder)
    if not isinstance(bundle.description, LiteDescription):
        raise file_error(bundle_folder, "is a paper model, whose priors `coda-train paper` learns")
    check_outputs([bundle_folder / DESCRIPTION], [])
    pieces = [piece for each in data for piece in find_pieces(each)]
    trial = Trial(training_soundfont(soundfont), (), seed, read_orders(pieces, None), pieces=(*pieces,))
    trials = [(_varied(trial, index, ways), piece) for index, piece in enumerate(pieces)]
    first = DecoderSettings() if afresh else bundle.description.decoder

    with ExitStack() as stack:
        folder = (work or Path(stack.enter_context(TemporaryDirectory(prefix="coda-")))).resolve()
        with blaming(folder, "written"):
            folder.mkdir(parents=True, exist_ok=True)
        indices = in_parallel(partial(encode_piece, bundle, folder), trials, jobs, "Encoding")
        if not (excerpts := cut_excerpts(load_takes(indices))):
            raise file_error(data[0], "has no piece with both notes and labelled bars")
        pool = stack.enter_context(process_pool(jobs, keep, indices))

        def decode(settings: DecoderSettings, chosen: Sequence[Excerpt]) -> list[Decoded]:
            return list(pool.map(partial(decode_kept, settings), chosen))

        log = folder / f"{hashlib.sha256(repr((first, indices, batch)).encode()).hexdigest()[:16]}.json"
        for number, settings, decoded in search(first, decode, excerpts, batch, rounds, seed, log):
            with replacing(bundle_folder / DESCRIPTION) as draft:
                draft.write_text(replace(bundle.description, decoder=calibrate(settings, decoded)).to_json())
            console.print(
                f"Round {number}/{rounds}: loss {mean_loss(decoded):.4f} on {len(excerpts)} excerpts"
            )


def _varied(trial: "Trial", index: int, ways: int) -> "Trial":
    """The pieces take the ways in turn, and every other one is played roughly."""
    own = [WAY_KINDS[(index // 2 * ways + step) % len(WAY_KINDS)] for step in range(ways)]
    hands = [way for way in WAY_KINDS[:2] if ways]
    return replace(trial, kinds=(*dict.fromkeys([*JUMP_KINDS, *hands, *own]),), roughly=index % 2 == 1)


if __name__ == "__main__":
    run(app)
