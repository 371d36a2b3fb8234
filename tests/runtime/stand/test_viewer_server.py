"""Who may use the viewer's server, what it serves, and that no page can hold it up."""

import asyncio
import http.client
import json
import os
import signal
import socket
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import cv2
import numpy as np
import pypdfium2
import pytest

from coda_runtime import demo
from coda_runtime.stand.routes import serving
from coda_runtime.web.access import Access
from live_support import PATIENCE, running
from support import assert_refused, command

pytestmark = pytest.mark.posix
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c2l4dGVlbiBsZXR0ZXJzLg==",
}


def ask(link, path, method="GET", headers=None):
    with closing(http.client.HTTPConnection(urlsplit(link).netloc, timeout=PATIENCE)) as connection:
        connection.request(method, path, headers=headers or {})
        answer = connection.getresponse()
        answer.content = answer.read()
        return answer


def scene_of(link):
    async def receive():
        async with aiohttp.ClientSession() as web, web.ws_connect(link + "events") as events:
            await events.send_str("not JSON")
            while not (message := await events.receive_json()).get("score"):
                pass
            return message

    return asyncio.run(receive())


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    """Of page 2 of the demo, scanned on its side."""
    document, score = pypdfium2.PdfDocument(demo.SCORE), tmp_path_factory.mktemp("sideways") / "score.pdf"
    document[1].set_rotation(90)
    document.save(score)
    with running(command("coda-run"), score, "--pages", 2, "--port", 0) as coda:
        yield coda.link()
        coda.err.wait_for("Ctrl-C")
        assert coda.interrupt() == 0


def test_it_listens_on_loopback_and_answers_only_to_its_own_names(link):
    assert urlsplit(link).hostname == "127.0.0.1"
    for name, status in (("localhost", 200), ("127.0.0.1", 200), ("elsewhere.test", 403)):
        assert ask(link, "/", headers={"Host": f"{name}:{urlsplit(link).port}"}).status == status
    assert "default-src 'self'" in ask(link, "/").headers["Content-Security-Policy"]


@pytest.mark.parametrize("origin", ["http://elsewhere.test", "http://127.0.0.1:1", "null"])
def test_another_site_can_neither_listen_nor_send(link, origin):
    assert ask(link, "/events", headers=UPGRADE | {"Origin": link.rstrip("/")}).status == 101
    for path in ("/events", "/microphone?rate=48000"):
        assert ask(link, path, headers=UPGRADE | {"Origin": origin}).status == 403
    assert ask(link, "/files", "POST", {"Origin": origin}).status == 403


def test_only_the_pages_in_use_are_served_and_they_are_sharp_and_upright(link, demo_pages):
    scene = scene_of(link)
    assert (scene["version"], scene["score"]["title"], list(scene["score"]["pages"])) == (
        1,
        "score.pdf",
        ["2"],
    )
    assert "sideways" not in json.dumps(scene)
    page = scene["score"]["pages"]["2"]["url"]
    grey = cv2.imdecode(np.frombuffer(ask(link, page).content, np.uint8), cv2.IMREAD_GRAYSCALE)
    assert grey.shape[1] > 2400
    small = [
        cv2.resize(each, (70, 100), interpolation=cv2.INTER_AREA).ravel() for each in (grey, demo_pages[1])
    ]
    assert np.corrcoef(small)[0, 1] > 0.95
    for path in (page.replace("2.png", "1.png"), "/pages/0/2.png", "/audio/0.wav", "/static/..%2Faccess.py"):
        assert ask(link, path).status == 404


def test_an_upload_over_the_limit_is_refused_before_it_is_read(link):
    headers = {"Content-Type": "multipart/form-data; boundary=b", "Content-Length": str(10**9)}
    answer = ask(link, "/files", "POST", headers)
    assert (answer.status, b"500 MB" in answer.content) == (413, True)


def test_a_port_in_use_gets_one_line(link):
    port = urlsplit(link).port
    assert_refused("coda-run", "--demo", "--port", port, naming=port, cause="in use")


def test_a_host_needs_the_token_of_its_link_and_qr_code():
    with running(command("coda-run"), "--host", "127.0.0.1", "--port", 0) as coda:
        link = coda.link()
        coda.err.wait_for("Ctrl-C")
        for path in ("/", "/?token=wrong", "/?token=%C3%A9", "/static/app.js"):
            assert ask(link, path).status == 403
        assert ask(link, "/events", headers=UPGRADE).status == 403
        cookie = ask(link, f"/?{urlsplit(link).query}").headers["Set-Cookie"].split(";")[0]
        assert ask(link, "/events", headers=UPGRADE | {"Cookie": cookie}).status == 101
        assert coda.interrupt() == 0
    dark = [[mark in marks for mark in line] for line in coda.err.all[1:-1] for marks in ("▀█", "▄█")]
    picture = np.where(dark, 0, 255).astype(np.uint8).repeat(8, 0).repeat(8, 1)
    assert cv2.QRCodeDetectorAruco().detectAndDecode(picture)[0] == link


def test_a_stalled_page_holds_up_neither_the_follower_nor_another_page(demo_track):
    async def publish_and_watch(stand):
        async with aiohttp.ClientSession() as web, web.ws_connect(access.links[0] + "events") as events:
            await events.receive()
            for _ in range(8):
                for position in demo_track:
                    stand.show_position(position)
                frames = []
                while len(frames) < len(demo_track):
                    message = await events.receive_json(timeout=PATIENCE)
                    frames += [message["frame"]] if message["type"] == "position" else []
                assert frames == [position.frame for position in demo_track]

    access = Access(None, 0)
    access.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)  # so that it is soon full
    address = access.socket.getsockname()
    with (
        socket.create_connection(address, PATIENCE) as stalled,
        serving(access, takes_requests=False) as stand,
    ):
        headers = "".join(f"{name}: {value}\r\n" for name, value in UPGRADE.items())
        stalled.sendall(f"GET /events HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
        assert stalled.recv(12) == b"HTTP/1.1 101"
        asyncio.run(publish_and_watch(stand))
        assert ask(access.links[0], "/files", "POST").status == 404  # as whenever the audio is given


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands a signal to a chosen thread")
def test_ctrl_c_closes_the_viewer_whichever_thread_takes_it():
    with running(command("coda-run"), "--demo", "--view", "--port", 0) as coda:
        coda.err.wait_for("Ctrl-C")
        time.sleep(0.3)
        threads = {int(task.name) for task in Path(f"/proc/{coda.process.pid}/task").iterdir()}
        os.kill(max(threads - {coda.process.pid}), signal.SIGINT)
        assert coda.wait() == 0


def test_ctrl_c_before_a_page_has_sent_any_sound_ends_the_run_and_lets_the_page_go_on():
    async def listen_until_interrupted(link):
        async with aiohttp.ClientSession() as web, web.ws_connect(link + "microphone?rate=48000") as line:
            await asyncio.to_thread(coda.err.wait_for, "Listening to")
            assert await asyncio.to_thread(coda.interrupt) == 0
            await line.receive()
            return line.close_code

    with running(command("coda-run"), demo.SCORE, "--port", 0) as coda:
        assert asyncio.run(listen_until_interrupted(coda.link())) != 1000
