"""From a frame's last sample to the viewer's message, measured from outside a real `coda-run --view`."""

import asyncio
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import aiohttp
import numpy as np
import soxr

from coda_runtime.audio.pacing import in_blocks_of, paced
from coda_runtime.errors import CodaError, file_error
from coda_runtime.models.bundle import load_bundle
from coda_tools.benchmarks.hardware import describe_hardware
from coda_tools.benchmarks.report import VERSION, WARM_UP_FRAMES, spread
from coda_tools.benchmarks.timed_run import Job, job_audio, job_rate

RATE, BLOCK = 48000, 128  # as from a microphone, so the resampler's delay counts


def measure_viewer(job: Job, backend: str, budget_ms: float) -> dict[str, Any]:
    """The audio goes to its stdin in real time. A second viewer is connected, and reads nothing."""
    job_rate(job)  # a bad recording fails here, and not in the thread that writes
    framing = load_bundle(job.bundle).description.front_end
    options = ["--rate", RATE, "--port", 0, "--model", job.bundle, "--backend", backend]
    line = [
        sys.executable,
        "-c",
        "from coda_runtime.cli.run import main; main()",
        *options,
        "--",
        job.score,
        "-",
    ]
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.PIPE,
    }
    with subprocess.Popen(list(map(str, line)), bufsize=0, **pipes) as child:
        assert child.stdin is not None
        assert child.stderr is not None
        try:
            written, received = asyncio.run(_exchange(job, _link(child.stderr), child.stdin))
        finally:
            child.terminate()

    last_samples = (np.arange(len(received)) * framing.hop + framing.window) * RATE / framing.rate
    blocks = np.minimum(np.ceil(last_samples / BLOCK).astype(int), len(written)) - 1
    delays = 1000 * (np.array(received) - np.array(written)[blocks])[WARM_UP_FRAMES:]
    if not len(delays):
        raise file_error(job.audio, "is too short to measure: give at least a second")
    return {
        "version": VERSION,
        "hardware": describe_hardware(),
        "frames": len(delays),
        "budget_ms": budget_ms,
        "frames_over_budget": int((delays > budget_ms).sum()),
        "frame_ms": {"to_viewer": spread(delays)},
    }


def _link(messages: IO[bytes]) -> str:
    said = "error: coda-run ended early"
    for line in messages:
        said = line.decode(errors="replace").strip()
        if link := re.fullmatch(r"Viewer: (\S+)", said):
            return link[1]
    raise CodaError(said.removeprefix("error: "))


async def _exchange(job: Job, link: str, pipe: IO[bytes]) -> tuple[list[float], list[float]]:
    """When each block was written, and when each position came, on one clock."""
    received, events = list[float](), link + "events"
    async with aiohttp.ClientSession() as web, web.ws_connect(events) as viewer, web.ws_connect(events):
        while (await viewer.receive_json()).get("mode") != "live":
            pass
        writing = asyncio.create_task(asyncio.to_thread(_write, job, pipe))
        try:
            async for message in viewer:
                now = time.perf_counter()
                if json.loads(message.data)["type"] == "position":
                    received.append(now)
        finally:
            pipe.close()  # which ends the writing too, after Ctrl-C
        return await writing, received


def _write(job: Job, pipe: IO[bytes]) -> list[float]:
    written = list[float]()
    with pipe, suppress(BrokenPipeError):
        for block in paced(in_blocks_of(BLOCK, _as_pcm(job)), RATE):
            written.append(time.perf_counter())
            pipe.write(block.tobytes())
    return written


def _as_pcm(job: Job) -> Iterator[np.ndarray]:
    resampler = soxr.ResampleStream(job_rate(job), RATE, 1)
    for block in job_audio(job, 0.05):
        yield (32767 * resampler.resample_chunk(block.mean(axis=1)).clip(-1, 1)).astype("<i2")
