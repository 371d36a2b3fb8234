"""Time for a page and for a frame, and peak memory, of one run through the library. Unix only."""

import resource
import sys
import time
from pathlib import Path

import numpy as np

from coda_runtime import Follower
from coda_runtime.audio.files import open_recording
from coda_runtime.audio.framing import Framing
from coda_runtime.cli.console import new_app, run

app = new_app()


@app.command()
def measure(score: Path, audio: Path) -> None:
    """A frame's time is that of a whole `push` of one hop: resampling, front end, graph and decoder."""
    clock = [time.perf_counter()]
    follower = Follower(score, on_page=lambda *_: clock.append(time.perf_counter()))
    pages = np.diff(clock)  # the first includes loading the model
    frames = []
    with open_recording(audio) as recording:
        hop = round(recording.rate / Framing().frames_per_second)
        pending = None
        for block in recording.blocks:
            pending = block if pending is None else np.concatenate([pending, block])
            while len(pending) >= hop:
                began = time.perf_counter()
                follower.push(pending[:hop], recording.rate)
                frames.append(1000 * (time.perf_counter() - began))
                pending = pending[hop:]

    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"{len(pages)} pages: mean {pages.mean():.2f} s, slowest {pages.max():.2f} s")
    print(f"{len(frames)} frames: median {np.median(frames):.2f} ms, p99 {np.percentile(frames, 99):.2f} ms")
    print(f"peak memory: {peak_bytes / 1e6:.0f} MB")


if __name__ == "__main__":
    run(app)
