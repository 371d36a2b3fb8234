"""`coda-train`"""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import collect_garbage_seldom, console, needing_extra, progress_bar, run
from coda_runtime.files.reading import read_text, read_toml
from coda_runtime.files.settings import read_settings
from coda_runtime.models.earlier_releases import with_todays_keys

PAPER_DEFAULTS = Path(__file__).parent / "recipes" / "paper" / "defaults.toml"
FAST_DEFAULTS = PAPER_DEFAULTS.parent / "fast" / "defaults.toml"

app = new_app("Train a model. Run the same command again to resume.")


class Device(StrEnum):
    AUTO = "auto"
    CPU = "cpu"
    CUDA = "cuda"


Output = Annotated[Path, typer.Option("-o", "--output", help="The run's folder.")]
Config = Annotated[Path | None, typer.Option(help="A TOML file of settings that differ from the defaults.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Overrides the setting.")]
Workers = Annotated[
    int | None, typer.Option(min=0, help="Processes that make batches. A GPU gets all cores but two.")
]
Extra = Annotated[list[Path] | None, typer.Option(help="A further folder of training pieces.")]
Steps = Annotated[int | None, typer.Option(min=1, help="Overrides the setting.")]
MixedPrecision = Annotated[bool | None, typer.Option(help="Use bfloat16. The default, if a GPU has it.")]


def _own_networks() -> dict[str, tuple[Any, Callable[..., None]]]:
    from coda_training.recipes import layout, numerals
    from coda_training.recipes.lite import recipe as lite

    return {
        "lite": (lite.LiteSettings, lite.train_lite),
        "layout": (layout.LayoutSettings, layout.train_layout),
        "numerals": (numerals.NumeralsSettings, numerals.train_numerals),
    }


@app.command("numerals", help="Train the network that reads bar numbers, long rests and time signatures.")
@app.command("layout", help="Train the network that finds staves, systems, bar lines and signs.")
@app.command("lite", help="Train the default model.")
def train_own_network(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(help="A corpus, with the folders train and valid.")],
    output: Output,
    extra: Extra = None,
    config: Config = None,
    steps: Steps = None,
    seed: Seed = None,
    device: Device = Device.AUTO,
    workers: Workers = None,
    mixed_precision: MixedPrecision = None,
) -> None:
    with needing_extra("train"):
        import verovio  # noqa: F401  # for its fonts

        from coda_training.recipes.machine import open_machine

        kind, train = _own_networks()[str(context.info_name)]

    chosen = _merged(with_todays_keys(read_toml(config)) if config else {}, {"steps": steps, "seed": seed})
    settings = read_settings(kind, chosen, config or output)
    with open_machine(device, workers, mixed_precision) as machine, progress_bar() as progress:
        train(data, extra or [], output, settings, machine, progress)
    _say_done(output, machine.leads)


@app.command()
def keys(
    data: Annotated[Path, typer.Argument(help="A corpus, with the folder train.")],
    output: Output,
    extra: Extra = None,
    steps: Annotated[int, typer.Option(min=2)] = 4000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Train the network that hears MIDI. Its model.json needs no export."""
    with needing_extra("train"):
        from coda_training.recipes.lite.keys import train_keys

    with progress_bar() as progress:
        train_keys([data / "train", *(extra or [])], output, steps, seed, progress)
    console.print(f"Done: {output}")


def _show_config(context: typer.Context, wanted: bool) -> None:
    if wanted:
        print(read_text(FAST_DEFAULTS if context.params.get("fast") else PAPER_DEFAULTS), end="")
        raise typer.Exit


@app.command()
def paper(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(help="MSMD, with msmd_train and msmd_valid, or a corpus.")],
    output: Output,
    config: Config = None,
    show_config: Annotated[
        bool, typer.Option("--show-config", callback=_show_config, help="Print the defaults.")
    ] = False,
    fast: Annotated[
        bool, typer.Option("--fast", is_eager=True, help="Our short recipe, for a corpus of engraved pieces.")
    ] = False,
    extra: Extra = None,
    steps: Steps = None,
    no_cascade: Annotated[
        bool, typer.Option("--no-cascade", help="Ablation. All bars of the page compete.")
    ] = False,
    no_cross_attention: Annotated[
        bool,
        typer.Option("--no-cross-attention", help="Ablation. The system and bar heads have no attention."),
    ] = False,
    no_beam: Annotated[
        bool, typer.Option("--no-beam", help="Ablation. Keep one system and one bar.")
    ] = False,
    no_priors: Annotated[bool, typer.Option("--no-priors", help="Ablation. No transition priors.")] = False,
    no_scheduled_sampling: Annotated[
        bool, typer.Option("--no-scheduled-sampling", help="Ablation. Route phase 2 by the true system.")
    ] = False,
    seed: Seed = None,
    device: Device = Device.AUTO,
    workers: Workers = None,
    mixed_precision: MixedPrecision = None,
) -> None:
    """Train the paper's network, with the paper's recipe or a fast one."""
    if (extra or steps) and not fast:
        context.fail("--extra and --steps go with --fast.")
    with needing_extra("train"):
        from coda_training.recipes.machine import open_machine
        from coda_training.recipes.paper.fast.recipe import FastSettings, train_fast
        from coda_training.recipes.paper.recipe import train_paper
        from coda_training.recipes.paper.settings import PaperSettings

    ablations = {
        "cascade": no_cascade,
        "cross_attention": no_cross_attention,
        "beam": no_beam,
        "priors": no_priors,
    }
    flags = {
        "seed": seed,
        "steps": steps,
        "model": {name: False for name, off in ablations.items() if off} or None,
        "scheduled_sampling": {"chance": 0} if no_scheduled_sampling and not fast else None,
    }
    defaults = read_toml(FAST_DEFAULTS if fast else PAPER_DEFAULTS)
    chosen = _merged(_merged(defaults, read_toml(config) if config else {}), flags)
    settings: Any = read_settings(FastSettings if fast else PaperSettings, chosen, config or output)
    with open_machine(device, workers, mixed_precision) as machine, progress_bar() as progress:
        if fast:
            train_fast(data, extra or [], output, settings, machine, progress)
        else:
            train_paper(data, output, settings, machine, progress)
    _say_done(output, machine.leads)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Table by table. A change of None is no change."""
    merged = dict(base)
    for name, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(name), dict):
            merged[name] = _merged(base[name], value)
        elif value is not None:
            merged[name] = value
    return merged


def _say_done(output: Path, leads: bool) -> None:
    if leads:
        console.print(f"Done: the best weights are in {output / 'best.safetensors'}")


def main() -> None:
    collect_garbage_seldom()
    run(app)
