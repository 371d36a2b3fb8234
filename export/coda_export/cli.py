"""`coda-export`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime.backends.graphs import shipped_graphs
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import collect_garbage_seldom, console, needing_extra, progress_bar, run
from coda_runtime.models.bundle import KINDS, bundle_folder, shipped_bundle
from coda_runtime.sheet.finder.network import LAYOUT

app = new_app()


class Roi(StrEnum):
    PORTABLE = "portable"
    PLUGIN = "plugin"


@app.callback()
def _group() -> None:
    """Turn a checkpoint into what the runtime loads."""


@app.command()
def onnx(
    output: Annotated[Path, typer.Option("-o", "--output", help="The bundle's folder.")],
    checkpoint: Annotated[
        Path | None,
        typer.Argument(help="Ours or the paper's authors'; or lite, the default, or paper."),
    ] = None,
    roi: Annotated[Roi, typer.Option(help="The form of ROIAlign in a paper model.")] = Roi.PORTABLE,
) -> None:
    """Export the page and step graphs, and check them against PyTorch."""
    with needing_extra("export"):
        from coda_export.bundling import export_bundle, load_any_checkpoint
        from coda_training import shipped_checkpoint

    if checkpoint is None or (str(checkpoint) in KINDS and not checkpoint.is_file()):
        checkpoint = shipped_checkpoint(str(checkpoint or "lite"))
    model = load_any_checkpoint(checkpoint)
    with progress_bar() as progress:
        progress.add_task("Exporting and comparing", total=None)
        differences = export_bundle(model, output, roi.value)
    for graph, difference in differences.items():
        print(f"{graph}: largest difference from PyTorch {difference:.2e}")
    console.print(f"Wrote {output}")


@app.command()
def trt(
    bundle: Annotated[
        Path | None,
        typer.Argument(help="A folder, or lite or paper. The default is lite, and the layout network."),
    ] = None,
    fp16: Annotated[
        bool, typer.Option("--fp16", help="Half precision, but for the recurrent state.")
    ] = False,
) -> None:
    """Build TensorRT engines in a bundle's folder, for this machine."""
    with needing_extra("trt"):
        from coda_export.trt.building import build_engines

    for folder in [bundle_folder(bundle)] if bundle else [shipped_bundle(), shipped_graphs(LAYOUT)]:
        with progress_bar() as progress:
            progress.add_task("Building engines", total=None)
            record = build_engines(folder, fp16)
        library = f"{record.library} {record.library_version}"
        console.print(f"Wrote engines for {record.gpu} with {library} to {folder}")
    console.print(
        "Check them on the GPU with: coda-bench --backend trt --verify, and --model for this bundle"
    )


def main() -> None:
    collect_garbage_seldom()
    run(app)
