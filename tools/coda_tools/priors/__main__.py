"""`python -m coda_tools.priors`"""

import hashlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, needing_extra, progress_bar, run
from coda_runtime.cores import process_pool
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.writing import check_outputs, replacing
from coda_runtime.models.bundle import DESCRIPTION, load_bundle
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.description import LiteDescription
from coda_tools.evaluation.cli import Data, Jobs
from coda_tools.parallel import in_parallel

if TYPE_CHECKING:
    from coda_tools.priors.decoding import Excerpt

CHECKED = 600  # excerpts

app = new_app()


@app.command(no_args_is_help=True)
def learn(
    bundle_folder: Annotated[Path, typer.Argument(metavar="BUNDLE", help="Its model.json is rewritten.")],
    data: Data,
    rounds: Annotated[int, typer.Option(min=0, help="Of descent. With 0, only calibrate.")] = 40,
    batch: Annotated[int, typer.Option(min=1, help="Excerpts of 45 s in a round.")] = 12,
    ways: Annotated[
        int, typer.Option(min=0, help="How many other ways each engraved piece is played in.")
    ] = 3,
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
    """Fit a lite bundle's decoder, and calibrate its confidence, on pieces that are not for testing."""
    with needing_extra("eval"):
        from coda_tools.evaluation.following import Trial
        from coda_tools.evaluation.orders import read_orders
        from coda_tools.evaluation.sources import find_pieces
        from coda_tools.priors.decoding import cut_excerpts, decode, keep, losses
        from coda_tools.priors.encoded_takes import encode_piece, load_takes
        from coda_tools.priors.learning import balanced, calibrate, descend
        from coda_tools.priors.plan import plan_trials
        from coda_training.data.fluidsynth import training_soundfont

    bundle = load_bundle(bundle_folder)
    if not isinstance(model := bundle.description, LiteDescription):
        raise file_error(bundle_folder, "is a paper model, whose priors `coda-train paper` learns")
    check_outputs([bundle_folder / DESCRIPTION], [])
    pieces = [piece for each in data for piece in find_pieces(each)]
    trials = list(
        plan_trials(pieces, Trial(training_soundfont(soundfont), (), seed, read_orders(pieces, None)), ways)
    )
    first = DecoderSettings() if afresh else model.decoder

    with ExitStack() as stack:
        folder = (work or Path(stack.enter_context(TemporaryDirectory(prefix="coda-")))).resolve()
        with blaming(folder, "written"):
            folder.mkdir(parents=True, exist_ok=True)
        indices = in_parallel(partial(encode_piece, bundle, folder), trials, jobs, "Encoding")
        if not (excerpts := cut_excerpts(takes := load_takes(indices))):
            raise file_error(data[0], "has no piece with both notes and labelled bars")
        pool = stack.enter_context(process_pool(jobs, keep, indices))
        groups = np.unique([repr(takes[each.take].group) for each in excerpts], return_inverse=True)[1]
        weights = balanced(groups, np.array([takes[each.take].is_by_people for each in excerpts]))

        def check(settings: DecoderSettings, title: str, count: int) -> np.ndarray:
            """Save these, calibrated on so many excerpts. Returns for each the mean loss of its group."""
            order = groups.argsort(kind="stable")
            checked = np.unique(order[weights[order].cumsum().searchsorted((np.arange(count) + 0.5) / count)])
            decoded = list(pool.map(partial(decode, settings), [excerpts[index] for index in checked]))
            with replacing(bundle_folder / DESCRIPTION) as draft:
                draft.write_text(replace(model, decoder=calibrate(settings, decoded)).to_json())
            own = np.array([each.loss for each in decoded])
            count_of = partial(np.bincount, groups[checked], minlength=groups.max() + 1)
            console.print(f"{title}: loss {own.mean():.4f} on {len(own)} of {len(excerpts)} excerpts")
            return (count_of(own) / np.maximum(count_of(), 1))[groups]

        def try_out(settings: DecoderSettings, chosen: Sequence["Excerpt"]) -> list[np.ndarray]:
            return list(pool.map(partial(losses, settings), chosen))

        log = (
            folder / f"{hashlib.sha256(repr((first, indices, batch, rounds)).encode()).hexdigest()[:16]}.json"
        )
        steps = descend(
            first,
            try_out,
            excerpts,
            weights,
            check(first, "At first", CHECKED // 2 if rounds else CHECKED),
            batch,
            rounds,
            seed,
            log,
        )
        with progress_bar() as progress:
            fitted = list(progress.track(steps, rounds, description="Fitting"))
        if fitted:
            check(fitted[-1], f"After {rounds} rounds", CHECKED)


if __name__ == "__main__":
    run(app)
