"""Many live streams through a real `coda-serve`: how late their positions come, and what they cost."""

import asyncio
import math
import time
from contextlib import suppress
from typing import Any

import aiohttp
import numpy as np

from coda_runtime import Follower, Score
from coda_runtime.cores import usable_cores
from coda_runtime.errors import CodaError
from coda_runtime.files.reading import read_head
from coda_runtime.service.limits import STREAMS_PER_WORKER
from coda_tools.benchmarks.hardware import describe_hardware
from coda_tools.benchmarks.players import RATE, Players, players_of
from coda_tools.benchmarks.report import VERSION, spread
from coda_tools.benchmarks.served import connected, follow_route, served, total_of
from coda_tools.benchmarks.timed_run import Job

LINES = (
    "Streams: {streams}, of which {wrong_streams} play another piece; workers: {workers}",
    "CPU ms for a frame: {service_cpu_ms:.3f} in the service, {lone_cpu_ms:.3f} in a lone Follower",
)
CPU = "process_cpu_seconds_total"
LONE_PLAYERS = 8  # of each piece


def measure_service(job: Job, backend: str, streams: int, budget_ms: float) -> dict[str, Any]:
    """It has as few workers as would admit so many, but leaves the clients a core: then each takes more."""
    read_head(job.score)  # a folder cannot be posted
    score = Score(job.score, model=job.bundle, backend=backend)
    players = players_of(job, score.framing, streams)
    workers = min(math.ceil(streams / STREAMS_PER_WORKER), max(usable_cores() - 1, 1))
    options = "--workers", workers, "--streams", math.ceil(streams / workers), "--backend", backend
    with served(*options, "--model", job.bundle) as address:
        delays, cpu_seconds = asyncio.run(_play(address, job, players))
    return {
        "version": VERSION,
        "hardware": describe_hardware(),
        "streams": streams,
        "wrong_streams": sum(map(players.is_wrong, range(streams))),
        "workers": workers,
        "frames": delays.size,
        "budget_ms": budget_ms,
        "frames_over_budget": int((delays > budget_ms).sum()),
        "frame_ms": {"to_client": spread(delays)},
        "service_cpu_ms": round(1000 * cpu_seconds / delays.size, 4),
        "lone_cpu_ms": round(1000 * _lone_cpu_seconds(score, players), 4),
    }


async def _play(address: str, job: Job, players: Players) -> tuple[np.ndarray, float]:
    """Milliseconds from each frame's last sample to its position, [player, frame]; and the service's CPU."""
    async with connected(address) as web:
        route = f"{await follow_route(web, job.score)}?rate={RATE}"
        cpu_before = await total_of(web, CPU)
        sockets = await asyncio.gather(*(web.ws_connect(route) for _ in range(players.count)))
        due = time.perf_counter() + players.frame_ends / RATE
        arrivals = asyncio.gather(*map(_arrivals, sockets))
        with suppress(ConnectionError):
            await _send(sockets, players, due)
        received = await arrivals
        cpu_seconds = await total_of(web, CPU) - cpu_before
    if any(len(each) < len(due) for each in received):
        raise CodaError("coda-serve dropped a stream")
    return 1000 * (np.array([each[: len(due)] for each in received]) - due), cpu_seconds


async def _send(sockets: list[aiohttp.ClientWebSocketResponse], players: Players, due: np.ndarray) -> None:
    for frame, moment in enumerate(due):
        await asyncio.sleep(moment - time.perf_counter())
        for player, socket in enumerate(sockets):
            await socket.send_bytes(players.block(player, frame).tobytes())
    for socket in sockets:
        await socket.send_json({"type": "end"})


async def _arrivals(socket: aiohttp.ClientWebSocketResponse) -> list[float]:
    """Messages are not parsed, as this process shares the machine."""
    return [
        time.perf_counter() async for message in socket if str(message.data).startswith('{"type": "position"')
    ]


def _lone_cpu_seconds(score: Score, players: Players) -> float:
    """For a frame, with no wait between frames. A few players of each piece stand for the rest."""
    total, frames = 0.0, len(players.frame_ends)
    for is_wrong in (False, True):
        alike = [player for player in range(players.count) if players.is_wrong(player) == is_wrong]
        for player in (chosen := alike[:: max(len(alike) // LONE_PLAYERS, 1)]):
            began, follower = time.process_time(), Follower(score)
            for frame in range(frames):
                follower.push(players.block(player, frame), RATE)
                if score.aligns:  # as the service sends notes too
                    follower.played()
            total += (time.process_time() - began) * len(alike) / len(chosen)
    return total / (players.count * frames)
