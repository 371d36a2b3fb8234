"""`python -m coda_tools.priors`"""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, needing_extra, run
from coda_runtime.errors import file_error
from coda_runtime.files.writing import check_outputs, replacing
from coda_runtime.models.bundle import DESCRIPTION, load_bundle
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.description import LiteDescription
from coda_tools.evaluation.cli import JUMP_KINDS, Data, Jobs
from coda_tools.parallel import in_parallel

app = new_app()


@app.command(no_args_is_help=True)
def learn(
    bundle_folder: Annotated[Path, typer.Argument(metavar="BUNDLE", help="Its model.json is rewritten.")],
    data: Data,
    rounds: Annotated[int, typer.Option(min=0, help="Of the search. With 0, only calibrate.")] = 25,
    soundfont: Annotated[
        str, typer.Option(help="Plays the pieces that have no recording.")
    ] = "FluidR3_GM.sf2",
    seed: Annotated[int, typer.Option(min=0)] = 0,
    jobs: Jobs = None,
) -> None:
    """Learn a lite bundle's priors, and calibrate its confidence, on pieces that are not for testing."""
    with needing_extra("eval"):
        from coda_tools.evaluation.following import Trial
        from coda_tools.evaluation.orders import read_orders
        from coda_tools.evaluation.sources import find_pieces
        from coda_tools.priors.encoded_takes import Decoded, decode_kept, keep, listen_to
        from coda_tools.priors.learning import calibrate, mean_loss, search
        from coda_training.data.fluidsynth import training_soundfont

    bundle = load_bundle(bundle_folder)
    if not isinstance(bundle.description, LiteDescription):
        raise file_error(bundle_folder, "is a paper model, whose priors `coda-train paper` learns")
    check_outputs([bundle_folder / DESCRIPTION], [])
    pieces = [piece for each in data for piece in find_pieces(each)]
    trial = Trial(training_soundfont(soundfont), JUMP_KINDS, seed, read_orders(pieces, None))
    trials = [(replace(trial, roughly=index % 2 == 1), piece) for index, piece in enumerate(pieces)]
    takes = [
        each for own in in_parallel(partial(listen_to, bundle), trials, jobs, "Listening") for each in own
    ]
    if not takes:
        raise file_error(data[0], "has no piece with both notes and labelled bars")

    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), keep, (takes,)) as pool:

        def decode(candidates: Sequence[DecoderSettings]) -> list[list[Decoded]]:
            return [list(pool.map(partial(decode_kept, each), range(len(takes)))) for each in candidates]

        for number, (settings, decoded) in enumerate(
            search(bundle.description.decoder, decode, rounds, seed)
        ):
            with replacing(bundle_folder / DESCRIPTION) as draft:
                draft.write_text(replace(bundle.description, decoder=calibrate(settings, decoded)).to_json())
            console.print(f"Round {number}/{rounds}: loss {mean_loss(decoded):.4f} on {len(takes)} takes")


if __name__ == "__main__":
    run(app)
