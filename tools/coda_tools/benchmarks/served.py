"""A real `coda-serve` on loopback, for a benchmark to measure from outside."""

import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from coda_runtime.errors import CodaError


@contextmanager
def served(*options: object) -> Iterator[str]:
    """Yields its address. Its scores are kept in a temporary folder."""
    with TemporaryDirectory(prefix="coda-") as scores:
        program = "from coda_runtime.cli.serve import main; main()"
        line = [sys.executable, "-c", program, "--port", 0, "--scores", scores, *options]
        with subprocess.Popen(list(map(str, line)), stderr=subprocess.PIPE, text=True) as child:
            assert child.stderr is not None
            try:
                said = child.stderr.readline().strip()
                if not (address := re.fullmatch(r"Serving .* at (\S+)", said)):
                    raise CodaError(said.removeprefix("error: ") or "coda-serve ended early")
                yield address[1]
            finally:
                child.terminate()
                child.communicate()


def connected(address: str) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(address, connector=aiohttp.TCPConnector(limit=0))


async def follow_route(web: aiohttp.ClientSession, score: Path) -> str:
    """Posts the score."""
    async with web.post("/v1/scores", data=score.read_bytes()) as response:
        answer = await response.json()
    if not response.ok:
        raise CodaError(answer["error"])
    return f"/v1/scores/{answer['id']}/follow"


async def total_of(web: aiohttp.ClientSession, metric: str) -> float:
    """Over the front and the workers. It is 0 where the system does not say."""
    async with web.get("/metrics") as response:
        families = text_string_to_metric_families(await response.text())
    return sum(sample.value for family in families for sample in family.samples if sample.name == metric)
