"""`python -m coda_tools.recipe`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.backends.graphs import DESCRIPTION, shipped_graphs
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import console, needing_extra, run
from coda_runtime.files.writing import replacing
from coda_runtime.sheet.finder.network import NETWORKS
from coda_tools.recipe.recipe import SHIPPED_RECIPE, read_recipe
from coda_training import shipped_checkpoint
from coda_training.cli import Device, MixedPrecision, Workers

app = new_app()


@app.command(no_args_is_help=True)
def make(
    data: Annotated[Path, typer.Argument(help="The folder of the data sets that the recipe names.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="Gets a folder for each stage.")],
    recipe: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or a shipped one: lite, the default, or paper.")
    ] = None,
    ship: Annotated[bool, typer.Option("--ship", help="Make the result the shipped model.")] = False,
    lite_only: Annotated[
        bool, typer.Option("--lite-only", help="Leave out the layout finder's two networks.")
    ] = False,
    device: Device = Device.AUTO,
    workers: Workers = None,
    mixed_precision: MixedPrecision = None,
) -> None:
    """Engrave, train, export and learn the priors. Run the same command again to resume."""
    with needing_extra("recipe"):
        from coda_tools.recipe.stages import CHECKPOINT, KEYS, plan_stages, plan_tables

    options = [f"--device={device.value}"] + [f"--workers={workers}"] * (workers is not None)
    if mixed_precision is not None:
        options.append("--mixed-precision" if mixed_precision else "--no-mixed-precision")
    chosen = read_recipe(recipe or SHIPPED_RECIPE)
    chosen = replace(chosen, layout=(), numerals=()) if lite_only else chosen
    *stages, bundled = plan_stages(chosen, data.resolve(), output.resolve(), options)
    stages += [bundled, *plan_tables(chosen, data.resolve(), output.resolve(), bundled)]
    for stage in [stage for stage in stages if not stage.is_done()]:
        console.print(f"Stage {stages.index(stage) + 1}/{len(stages)}: {stage.folder}")
        stage.run()

    made: dict[str, Path] = {chosen.model: bundled.folder}
    made |= {network: output / network / "exported" for network in NETWORKS if getattr(chosen, network)}
    for name, folder in made.items():
        graphs, weights = shipped_graphs(name), shipped_checkpoint(name)
        console.print(f"Done: {folder / 'bundle'}, from the checkpoint {folder / CHECKPOINT}")
        copies = {path: graphs / path.name for path in (folder / "bundle").iterdir()}
        if name == chosen.model and chosen.keys:
            copies[output / KEYS / DESCRIPTION] = shipped_graphs(KEYS) / DESCRIPTION
        for source, shipped in (copies | {folder / CHECKPOINT: weights}).items() if ship else ():
            shipped.parent.mkdir(exist_ok=True)
            with replacing(shipped) as draft:
                draft.write_bytes(source.read_bytes())


if __name__ == "__main__":
    run(app)
