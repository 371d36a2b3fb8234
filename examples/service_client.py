"""Play a take to coda-serve as if live: CODA_TOKEN=... python service_client.py URL score.pdf take.wav"""

import asyncio
import os
import sys
from pathlib import Path

import aiohttp
import soundfile

url, score, take = sys.argv[1:]
rate = soundfile.info(take).samplerate
blocks = soundfile.blocks(take, rate // 50, dtype="float32", always_2d=True)


async def play(socket: aiohttp.ClientWebSocketResponse) -> None:
    for block in blocks:
        await socket.send_bytes(block.mean(axis=1).tobytes())
        await asyncio.sleep(len(block) / rate)
    await socket.send_json({"type": "end"})


async def follow(bar: int = 1) -> None:
    headers = {"Authorization": f"Bearer {os.environ.get('CODA_TOKEN', '')}"}
    async with aiohttp.ClientSession(url, headers=headers, raise_for_status=True) as web:
        read = await (await web.post("/v1/scores", data=Path(score).read_bytes())).json()
        async with web.ws_connect(f"/v1/scores/{read['id']}/follow?rate={rate}&start_bar={bar}") as socket:
            playing = asyncio.create_task(play(socket))
            async for message in socket:
                print(message.data, flush=True)
                bar = message.json()["bar"] if message.json()["type"] == "position" else bar
            playing.cancel()
    if socket.close_code in (aiohttp.WSCloseCode.GOING_AWAY, aiohttp.WSCloseCode.ABNORMAL_CLOSURE):
        await follow(bar)  # a load balancer finds another instance


asyncio.run(follow())
