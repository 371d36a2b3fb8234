"""`python -m coda_tools.benchmarks.service_memory`: whether `coda-serve` grows with use. Only on Linux."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from itertools import cycle, islice
from typing import Annotated

import aiohttp
import soundfile
import typer

from coda_runtime import demo
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import run
from coda_tools.benchmarks.served import connected, follow_route, served, total_of

STAGES = 5
SHORT_AT_ONCE, LONG_AT_ONCE = 10, 2
BLOCKS_PER_SECOND = 4

app = new_app()


@app.command()
def measure(
    streams: Annotated[int, typer.Option(min=0, help="Of a quarter of a second each.")] = 10_000,
    minutes: Annotated[int, typer.Option(min=0, help="Of each of two, sent as fast as they are taken.")] = 60,
) -> None:
    """Print the resident memory of the front and one worker, after each fifth of the work."""
    with served("--workers", 1) as address:
        asyncio.run(_measure(address, streams, minutes))


async def _measure(address: str, streams: int, minutes: int) -> None:
    wave, rate = soundfile.read(demo.AUDIO, dtype="float32")
    size = rate // BLOCKS_PER_SECOND
    blocks = [wave[start : start + size].tobytes() for start in range(0, len(wave), size)]
    async with connected(address) as web:
        route = f"{await follow_route(web, demo.SCORE)}?rate={rate}"

        async def short_ones() -> None:
            for block in islice(cycle(blocks), streams // STAGES // SHORT_AT_ONCE):
                await asyncio.gather(*(short_one(block, n % 2 == 0) for n in range(SHORT_AT_ONCE)))

        async def short_one(block: bytes, says_end: bool) -> None:
            async with web.ws_connect(route) as socket:
                await socket.send_bytes(block)
                await (_end(socket) if says_end else socket.receive())

        await _in_stages(web, f"{streams} short streams", short_ones)
        sockets = [await web.ws_connect(route, autoping=False) for _ in range(LONG_AT_ONCE)]
        stage = list(islice(cycle(blocks), 60 * BLOCKS_PER_SECOND * minutes // STAGES))
        await _in_stages(
            web, f"{minutes} minutes", lambda: asyncio.gather(*(_play(each, stage) for each in sockets))
        )
        await asyncio.gather(*map(_end, sockets))


async def _in_stages(web: aiohttp.ClientSession, title: str, stage: Callable[[], Awaitable[object]]) -> None:
    print(f"MB through {title}:", end="")
    for _ in range(STAGES):
        await stage()
        print(f" {await total_of(web, 'process_resident_memory_bytes') / 1e6:.1f}", end="", flush=True)
    print()


async def _play(socket: aiohttp.ClientWebSocketResponse, blocks: Iterable[bytes]) -> None:
    """Until all is followed, which the answer to a ping shows."""

    async def send() -> None:
        for block in blocks:
            await socket.send_bytes(block)
        await socket.ping()

    sending = asyncio.create_task(send())
    while (await socket.receive()).type is aiohttp.WSMsgType.TEXT:
        pass
    await sending


async def _end(socket: aiohttp.ClientWebSocketResponse) -> None:
    await socket.send_json({"type": "end"})
    async for _ in socket:
        pass


if __name__ == "__main__":
    run(app)
