"""`python -m coda_tools.benchmarks.together`: what a frame costs a stream alone, and among others."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from coda_runtime import Score, demo
from coda_runtime.audio.framing import Framer
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import run
from coda_runtime.following.stream import PositionStream
from coda_runtime.rendition import Rendition
from coda_tools.benchmarks.timed_run import Job, job_audio, job_rate

ROUNDS, FRAMES = 4, 300  # the two take turns, and for each frame the quickest round counts

app = new_app()


@app.command()
def compare(
    score: Annotated[Path, typer.Argument(help="The default is the demo.")] = demo.SCORE,
    audio: Annotated[Path, typer.Argument(help="A recording of it.")] = demo.AUDIO,
    streams: Annotated[int, typer.Option(min=1)] = 64,
) -> None:
    """Time features, step graph, decoding and the position. All streams hear the same."""
    read, job = Score(score, backend="cpu"), Job(score, audio, Path())
    framer, rate = Framer(read.framing), job_rate(job)
    frames = [frame for block in job_audio(job, 1) for frame in framer.push(block, rate)][:FRAMES]
    rounds = [[_costs(read, frames, count) for count in (1, streams)] for _ in range(ROUNDS)]
    alone, together = 1000 * np.min(rounds, axis=0).mean(axis=1)
    print(f"ms for a frame of one stream: {alone:.3f} alone, {together:.3f} among {streams}")
    print(f"ratio: {together / alone:.2f}")


def _costs(score: Score, frames: list[np.ndarray], count: int) -> np.ndarray:
    """[frame]: seconds for each stream."""
    streams, clock = (
        [PositionStream(score, 1, True, Rendition()) for _ in range(count)],
        [time.perf_counter()],
    )
    for frame in frames:
        PositionStream.step_together(streams, frame[None].repeat(count, axis=0))
        clock.append(time.perf_counter())
    return np.diff(clock) / count


if __name__ == "__main__":
    run(app)
