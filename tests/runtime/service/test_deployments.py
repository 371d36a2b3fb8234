"""The examples for deployers: two instances behind nginx, a page in a browser, and a Dask cluster."""

import asyncio
import csv
import json
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
import soundfile
from aiohttp import WSCloseCode
from distributed import LocalCluster
from playwright.sync_api import expect

from coda_runtime import CodaError, demo
from coda_tools.benchmarks.browsing import opened_browser
from live_support import PATIENCE, running, wait_until
from service_support import END, TOKEN, Service, converse, in_blocks, rows, send, serving
from support import RATE, ROOT, excerpt, needs_program

pytestmark = pytest.mark.posix

EXAMPLES = ROOT / "examples"


def balancer(folder, instances, stack):
    """The example's configuration, with our ports."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    site = (EXAMPLES / "nginx.conf").read_text().replace("127.0.0.1:8450", address)
    for port, instance in enumerate(instances, 8451):
        site = site.replace(f"127.0.0.1:{port} ", instance.address.removeprefix("http://") + " ")
    paths = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{ {paths} {site} }}"
    )
    stack.enter_context(running("nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"))
    front = Service(f"http://{address}", token=TOKEN)

    def answers():
        with suppress(OSError):
            return front.ask("/health")[0] == 200

    wait_until(answers)
    return front


@needs_program("nginx")
def test_clients_of_a_killed_instance_resume_on_the_other_from_their_last_bar(
    scores, waltz, demo_wave, tmp_path
):
    soundfile.write(tmp_path / "take.wav", excerpt(demo_wave, 0, 5), RATE)
    before, after = in_blocks(excerpt(demo_wave, 18, 20)), in_blocks(excerpt(demo_wave, 20, 22))

    async def play_on(connect, stream):
        """Whether it had to resume, and the positions since the kill."""
        await send(stream, *before)
        bar = None
        while bar != 12:
            bar = (await stream.receive_json())["bar"]
        await all_have_played.wait()
        await has_killed.wait()
        said = await converse(stream, *after, END)
        if stream.close_code == WSCloseCode.OK:
            return False, rows(said)
        return True, rows(await converse(await connect(rate=RATE, start_bar=bar), *after, END))

    async def play(front, doomed):
        async with front.streams(waltz) as connect:
            streams = [await connect(rate=RATE, start_bar=11, notes="false") for _ in range(3)]
            playing = asyncio.gather(*(play_on(connect, stream) for stream in streams))
            await all_have_played.wait()
            doomed.running.process.kill()
            await asyncio.to_thread(doomed.running.wait)  # until its worker has ended too
            has_killed.set()
            return await playing

    all_have_played, has_killed = asyncio.Barrier(4), asyncio.Event()
    with ExitStack() as stack:
        options = {"token": TOKEN, "environment": {"TMPDIR": str(tmp_path)}}
        instances = [stack.enter_context(serving(scores, **options)) for _ in range(2)]
        front = balancer(tmp_path, instances, stack)
        line = EXAMPLES / "service_client.py", front.address, demo.SCORE, tmp_path / "take.wav"
        example = stack.enter_context(running(sys.executable, *line, environment={"CODA_TOKEN": TOKEN}))
        example.out.wait_for('"position".*"bar": 2')
        (doomed,) = (each for each in instances if each.metric("coda_streams") == [1])
        outcomes = asyncio.run(play(front, doomed))
        assert example.wait() == 0

    assert {resumed for resumed, _ in outcomes} == {False, True}
    for _, track in outcomes:
        assert [*dict.fromkeys(row["bar"] for row in track if row["bar"] != 12)] == [13, 14]
    assert rows(map(json.loads, example.out.all))[-1]["bar"] == 5


def test_the_page_follows_the_microphone(service, waltz, demo_wave, tmp_path):
    soundfile.write(heard := tmp_path / "microphone.wav", demo_wave[RATE : 12 * RATE], RATE)
    flags = "--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"
    with ExitStack() as stack:
        try:
            browser = stack.enter_context(
                opened_browser([*flags, f"--use-file-for-fake-audio-capture={heard}"])
            )
        except CodaError as error:
            pytest.skip(str(error))
        files = stack.enter_context(
            running(sys.executable, "-um", "http.server", "-b", "127.0.0.1", 0, cwd=EXAMPLES)
        )
        page = browser.new_page()
        page.goto(files.out.wait_for(r"\((http.*)\)")[1] + "service_client.html")
        page.get_by_label("Service").fill(service.address)
        page.get_by_label("Score").set_input_files(heard)
        expect(page.get_by_role("status")).to_contain_text(
            "cannot be read as a score", timeout=1000 * PATIENCE
        )
        page.get_by_label("Score").set_input_files(demo.SCORE)
        expect(page.get_by_role("status")).to_have_text("Page 1, bar 2: tracking", timeout=1000 * PATIENCE)


def test_an_archive_is_aligned_on_a_dask_cluster(demo_follower, demo_wave, tmp_path):
    takes = [tmp_path / f"{bar}.wav" for bar in (0, 3, 18)]
    for take in takes:
        soundfile.write(take, excerpt(demo_wave, int(take.stem), int(take.stem) + 3), RATE)
    (broken := tmp_path / "broken.wav").write_text("words")
    demo_follower.score.save(score := tmp_path / "read.coda")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **local) as cluster:
        line = sys.executable, EXAMPLES / "align_archive.py", cluster.scheduler_address, score, tmp_path
        result = subprocess.run([*line, broken, *takes], capture_output=True, text=True, check=True)
    assert result.stderr.startswith(f"{broken}: ")
    assert len(list(tmp_path.glob("*.csv"))) == len(takes)
    for take in takes:
        with take.with_suffix(".wav.csv").open() as file:
            bars = [int(row["bar"]) for row in csv.DictReader(file)]
        assert bars == [position.bar for position in demo_follower.score.align(take)]
