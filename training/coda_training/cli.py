"""`coda-train`"""

import tomllib
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from coda_runtime.cli.console import console, needing_extra, new_app, progress_bar, run
from coda_runtime.errors import CodaError, blaming, file_error
from coda_runtime.files import read_text
from coda_runtime.settings import read_settings

app = new_app()


class Device(StrEnum):
    AUTO = "auto"
    CPU = "cpu"
    CUDA = "cuda"


@app.callback()
def _group() -> None:
    """Train a model. Run the same command again to resume."""


@app.command()
def lite(
    data: Annotated[Path, typer.Argument(help="A corpus, with the folders train and valid.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The run's folder.")],
    extra: Annotated[list[Path] | None, typer.Option(help="A further folder of training pieces.")] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file of settings.")] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Overrides the setting.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Overrides the setting.")] = None,
    device: Device = Device.AUTO,
    workers: Annotated[int, typer.Option(min=0, help="Processes that make batches.")] = 0,
    mixed_precision: Annotated[bool, typer.Option(help="Use bfloat16: faster on recent processors.")] = False,
) -> None:
    """Train the default model."""
    with needing_extra("train"):
        import torch

        from coda_training.recipes.lite import LiteRecipe, LiteSettings, load_data
        from coda_training.recipes.loop import Machine, Run

    chosen = {name: value for name, value in {"steps": steps, "seed": seed}.items() if value is not None}
    settings = read_settings(LiteSettings, _read_toml(config) | chosen, config or output)
    if device is Device.CUDA and not torch.cuda.is_available():
        raise CodaError("--device cuda: PyTorch finds no GPU")
    on_gpu = device is not Device.CPU and torch.cuda.is_available()
    torch.set_flush_denormal(True)  # decayed Mamba states would slow a CPU down

    training = Run(output, settings)
    if training.step < settings.steps:
        with progress_bar() as progress:
            recipe = LiteRecipe(settings, *load_data(data, extra or [], settings, progress))
            with blaming(output, "written"):
                output.mkdir(parents=True, exist_ok=True)
            training.train(recipe, Machine("cuda" if on_gpu else "cpu", workers, mixed_precision), progress)
    console.print(f"Done: the best weights are in {output / 'best.safetensors'}")


def _read_toml(path: Path | None) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path)) if path else {}
    except tomllib.TOMLDecodeError as error:
        raise file_error(str(path), f"is not valid TOML: {error}") from error


def main() -> None:
    run(app)
