"""The exported step of `paper` beside its whole network in eager PyTorch, taking turns on the same cores."""

import os
import time
from pathlib import Path
from typing import Annotated

import numpy as np
import torch
import typer

from coda_export.bundling import load_any_checkpoint
from coda_export.comparing import demo_frames
from coda_runtime.audio.filterbank import compress
from coda_runtime.backends.cpu import CpuBackend
from coda_runtime.bundle import load_bundle
from coda_runtime.cli.console import new_app, run
from coda_runtime.errors import file_error
from coda_runtime.score.square import square_page
from coda_runtime.score.survey import survey
from coda_training.models.paper.backbone import PAGE_SIZE
from coda_training.models.paper.model import FRONT_END, Paper

ROUNDS, FRAMES_IN_ROUND, WARM_UP = 10, 24, 4  # the warm-up also lets the other's threads fall asleep

app = new_app()


@app.command()
def compare(
    checkpoint: Path,
    bundle: Annotated[Path, typer.Argument(help="Exported from that checkpoint.")],
    score: Annotated[Path, typer.Argument(help="Its first page of music is used.")],
) -> None:
    """Both score every system, bar and note of the page, in float32."""
    model, backend = load_any_checkpoint(checkpoint), CpuBackend(load_bundle(bundle))
    if not isinstance(model, Paper):
        raise file_error(checkpoint, "is not a paper model")
    first = next(page for page in survey(score) if page.systems)
    page = square_page(first.grey, first.systems, PAGE_SIZE)
    inputs = {"page": page.image[None, None], "systems": page.system_boxes, "bars": page.bar_boxes}
    features, stream = backend.read_page(inputs), backend.new_stream()
    image, systems, bars = map(torch.tensor, inputs.values())
    state = model.conditioning_network.initial_state()

    def exported(spectrum: np.ndarray) -> None:
        stream.step({"spectrum": spectrum, **features})

    @torch.inference_mode()
    def eager(spectrum: np.ndarray) -> None:
        audio, after = model.conditioning_network.step(torch.from_numpy(spectrum), state)
        state.update(after)
        model(model.backbone.stem(image), systems, bars, audio)

    spectra = compress(FRONT_END.magnitudes(demo_frames(FRONT_END)[: ROUNDS * FRAMES_IN_ROUND]))
    times: dict[str, list[float]] = {"eager": [], "exported": []}
    for frames in np.split(spectra[:, None], ROUNDS):
        for step in (eager, exported):
            for count, spectrum in enumerate(frames):
                began = time.perf_counter()
                step(spectrum)
                if count >= WARM_UP:
                    times[step.__name__].append(1000 * (time.perf_counter() - began))

    print(f"{len(systems)} systems, {len(bars)} bars, {torch.get_num_threads()} of {os.cpu_count()} cores")
    for name, milliseconds in times.items():
        print(
            f"{name}: median {np.median(milliseconds):.1f} ms, p99 {np.percentile(milliseconds, 99):.1f} ms"
        )
    print(
        f"the exported step is {np.median(times['eager']) / np.median(times['exported']):.2f} times as fast"
    )


if __name__ == "__main__":
    run(app)
