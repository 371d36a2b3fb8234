"""Helpers for tests of a real `coda-serve` on loopback."""

import asyncio
import json
import urllib.error
import urllib.request
from contextlib import asynccontextmanager, contextmanager
from dataclasses import asdict

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from live_support import PATIENCE, running, wait_until
from support import RATE, command

TOKEN = "a-token-for-the-tests"
END = {"type": "end"}


class Service:
    """An instance, or a load balancer."""

    def __init__(self, address, running=None, token=None):
        self.address, self.running = address, running
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def ask(self, route, body=None, method=None, headers=None):
        """The status and the answer, parsed if it is JSON."""
        headers = self.headers if headers is None else headers
        request = urllib.request.Request(self.address + route, body, headers, method=method)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, None, PATIENCE
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            is_json = response.headers.get_content_type() == "application/json"
            return response.status, json.load(response) if is_json else response.read()

    def add(self, score):
        """Returns its route."""
        status, answer = self.ask("/v1/scores", score if isinstance(score, bytes) else score.read_bytes())
        assert status == 200, answer
        return f"/v1/scores/{answer['id']}"

    def metric(self, name):
        """For each process."""
        families = text_string_to_metric_families(self.ask("/metrics")[1].decode())
        return [sample.value for family in families for sample in family.samples if sample.name == name]

    def wait_for_streams(self, count):
        wait_until(lambda: self.metric("coda_streams") == [count])

    @asynccontextmanager
    async def streams(self, score):
        """Yields a function that opens one."""
        connector = aiohttp.TCPConnector(limit=0)
        async with (
            asyncio.timeout(PATIENCE),
            aiohttp.ClientSession(self.address, headers=self.headers, connector=connector) as web,
        ):
            yield lambda **query: web.ws_connect(f"{score}/follow", params=query)

    def follow(self, score, *messages, **query):
        """All that it says to these, and the code with which it closes."""

        async def exchange():
            async with self.streams(score) as connect, connect(**query) as socket:
                return await converse(socket, *messages), socket.close_code

        return asyncio.run(exchange())


@contextmanager
def serving(scores, *options, token=None, **launch):
    if token:
        (token_file := scores.parent / "token").write_text(f"{token}\n")
        options = *options, "--token-file", token_file
    with running(
        command("coda-serve"), "--port", 0, "--workers", 1, "--scores", scores, *options, **launch
    ) as coda:
        yield Service(coda.err.wait_for(r"^Serving .* at (\S+)")[1], coda, token)


async def send(socket, *messages):
    for message in messages:
        if isinstance(message, dict):
            await socket.send_json(message)
        elif isinstance(message, str):
            await socket.send_str(message)
        else:
            await socket.send_bytes(bytes(message))


async def converse(socket, *messages):
    """Until it closes."""
    sending = asyncio.create_task(send(socket, *messages))
    said = [message.json() async for message in socket]
    await asyncio.gather(sending, return_exceptions=True)
    return said


def in_blocks(wave, size=RATE // 10):
    return [wave[start : start + size].tobytes() for start in range(0, len(wave), size)]


def rows(said, kind="position"):
    return [
        {name: value for name, value in each.items() if name != "type"}
        for each in said
        if each["type"] == kind
    ]


def as_rows(items):
    return [asdict(each) for each in items]
