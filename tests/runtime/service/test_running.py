"""Starting and stopping the service, and what it survives."""

import asyncio
import os
import signal
import socket
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest
from aiohttp import WSCloseCode

from coda_runtime import Follower, demo
from coda_runtime.service.limits import STREAMS_PER_WORKER
from live_support import wait_until
from service_support import END, TOKEN, as_rows, converse, in_blocks, rows, send, serving
from support import RATE, assert_refused, excerpt

pytestmark = pytest.mark.posix


def helpers(service):
    """Its workers and its processes for chores."""
    children = psutil.Process(service.running.process.pid).children()
    return [
        child for child in children if child.status() != "zombie" and "spawn_main" in str(child.cmdline())
    ]


def is_listening(service):
    with suppress(OSError):
        return bool(service.ask("/health"))
    return False


def test_what_it_cannot_start_with_is_refused_in_a_line(tmp_path):
    (short := tmp_path / "short").write_text("secret")
    assert_refused("coda-serve", "--host", "0.0.0.0", naming="0.0.0.0", cause="give --token-file")
    assert_refused("coda-serve", "--token-file", short, naming=short, cause="16 or more")
    assert_refused("coda-serve", "--port", 0, "--scores", short, naming=short, cause="cannot be made")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert_refused("coda-serve", "--port", port, naming=port, cause="in use")


def test_sigterm_lets_streams_finish_and_admits_no_more(scores, waltz, demo_follower, demo_wave):
    wave = excerpt(demo_wave, 0, 2)
    first, *rest = in_blocks(wave)

    async def play(service):
        async with service.streams(waltz) as connect, connect(rate=RATE) as stream:
            await send(stream, first)
            os.killpg(service.running.process.pid, signal.SIGTERM)  # as systemd does
            service.running.err.wait_for("Letting 1 streams finish")
            assert not is_listening(service)
            return await converse(stream, *rest, END), stream.close_code

    with TemporaryDirectory() as scratch:  # tmp_path may be too long for a socket's name
        with serving(scores, start_new_session=True, environment={"TMPDIR": scratch}) as service:
            said, code = asyncio.run(play(service))
            assert service.running.wait() == 0
        assert {each.name for each in Path(scratch).iterdir()} <= {".ses"}  # ONNX Runtime leaves that
    assert (rows(said), code) == (as_rows(demo_follower.follow((wave, RATE))), WSCloseCode.OK)


def test_it_outlives_its_processes_and_a_full_disk_and_tells_clients_when_it_must_stop(scores, waltz):
    async def lose_a_worker(service):
        async with service.streams(waltz) as connect, connect() as stream:
            for process in helpers(service):
                process.kill()
            assert (await converse(stream), stream.close_code) == ([], WSCloseCode.ABNORMAL_CLOSURE)

    async def stop_twice(service):
        async with service.streams(waltz) as connect, connect() as stream:
            service.running.process.terminate()
            service.running.err.wait_for("Another signal stops them")
            service.running.process.terminate()
            return await converse(stream), stream.close_code

    with serving(scores) as service:
        assert service.ask(f"{waltz}/notes")[0] == 200
        (chore_process,) = (each for each in helpers(service) if each.nice() > psutil.Process().nice())
        before, content = set(scores.rglob("*")), demo.SCORE.read_bytes() + b"\n"
        chore_process.rlimit(psutil.RLIMIT_FSIZE, (len(content), len(content)))
        assert service.ask("/v1/scores", content)[0] == 507
        assert set(scores.rglob("*")) == before

        asyncio.run(lose_a_worker(service))
        service.running.err.wait_for("worker 1 ended with status -9")
        assert [service.ask(f"{waltz}/notes")[0] for _ in range(2)] == [503, 200]
        wait_until(lambda: service.ask("/health") == (200, {"streams": 0, "capacity": STREAMS_PER_WORKER}))

        processes = helpers(service)
        error = {"type": "error", "error": "the service is stopping"}
        assert asyncio.run(stop_twice(service)) == ([error], WSCloseCode.GOING_AWAY)
        assert service.running.wait() == 0
    assert not any(process.is_running() for process in processes)


def test_a_token_is_asked_of_all_and_idle_clients_are_dropped(scores, waltz):
    async def stop_reading(service):
        async with service.streams(waltz) as connect:
            stream = await connect()
            await send(stream, *[{"type": "gap", "seconds": 60}] * 1440)
            service.wait_for_streams(0)

    with serving(scores, "--idle", 1, token=TOKEN) as service:
        for route in (waltz, f"{waltz}/follow", "/metrics", "/openapi.json", f"{waltz}?token=%C3%A9"):
            assert service.ask(route, headers={})[0] == 401
        assert service.ask(waltz, headers={"Authorization": f"Bearer {TOKEN}s"})[0] == 401
        assert service.ask(f"{waltz}?token={TOKEN}", headers={"Host": "example.org"})[0] == 200
        assert service.ask("/health", headers={})[0] == 200

        (said,), code = service.follow(waltz)
        assert (said["error"], code) == ("no frame came, or none was read, for 1 s, the limit", 1008)
        asyncio.run(stop_reading(service))
        status, answer = service.ask("/v1/scores", b"%PDF", headers=service.headers | {"Content-Length": "9"})
        assert (status, answer) == (408, {"error": "the upload stood still for 1 s"})


def test_another_model_reads_a_stored_score_again(scores, waltz, demo_wave):
    wave = excerpt(demo_wave, 0, 1)[: RATE // 2]
    (stored,) = (scores / waltz.split("/")[-1]).glob("*.coda")
    with serving(scores, "--model", "paper") as service:
        said, _ = service.follow(waltz, *in_blocks(wave), END, rate=RATE)
        assert service.ask("/health")[1]["capacity"] == 1
    (added,) = set(stored.parent.glob("*.coda")) - {stored}
    assert rows(said) == as_rows(Follower(added, model="paper").follow((wave, RATE)))
