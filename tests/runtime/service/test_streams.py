"""Live streams, over WebSockets."""

import asyncio
import json
import socket as sockets
from itertools import pairwise

import aiohttp
import numpy as np
import pytest
import soxr
from aiohttp import WSCloseCode

from coda_runtime import Follower
from coda_runtime.audio.midi_files import read_midi
from live_support import wait_until
from service_support import END, as_rows, converse, in_blocks, rows, send
from support import HOP, RATE, WINDOW, excerpt

pytestmark = pytest.mark.posix

HANDSHAKE = (
    "GET {} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


def shaken_hands(service, route):
    host, port = service.address.removeprefix("http://").split(":")
    connection = sockets.create_connection((host, port))
    connection.sendall(HANDSHAKE.format(route).encode())
    return connection


def midi(messages, until):
    return {"type": "midi", "messages": [[seconds, list(data)] for seconds, data in messages], "until": until}


def test_streams_at_once_get_what_their_files_would(service, waltz, demo_follower, demo_wave):
    cases = [
        (RATE, 128, 0, {}),
        (48000, 960, 18, {"start_bar": 11}),
        (44100, 2**16, 3, {"transpose": 0, "notes": "false"}),
        (8000, 333, 9, {"staves": 1}),
    ]
    waves = [soxr.resample(excerpt(demo_wave, bar, bar + 3), RATE, rate) for rate, _, bar, _ in cases]

    async def play(connect, wave, rate, size, _, query):
        async with connect(rate=rate, **query) as socket:
            return await converse(socket, *in_blocks(wave, size), END), socket.close_code

    async def play_all():
        async with service.streams(waltz) as connect:
            return await asyncio.gather(
                *(play(connect, wave, *case) for wave, case in zip(waves, cases, strict=True))
            )

    for (said, code), wave, (rate, *_, query) in zip(asyncio.run(play_all()), waves, cases, strict=True):
        options = {name: [1] if name == "staves" else query[name] for name in query.keys() - {"notes"}}
        follower, wants_notes = Follower(demo_follower.score, **options), "notes" not in query
        assert rows(said) == as_rows(follower.follow((wave, rate)))
        assert rows(said, "note") == (as_rows(follower.played()) if wants_notes else [])
        assert code == WSCloseCode.OK


def test_midi_gets_the_positions_and_notes_that_its_file_would(service, waltz, demo_follower, demo_midi):
    take = read_midi(demo_midi)
    edges = [0, 0.01, 1.7, 1.71, 9, 30, take.seconds]
    messages = [midi(take.between(start, end), end) for start, end in pairwise(edges)]
    said, _ = service.follow(waltz, *messages, END)
    follower = Follower(demo_follower.score)
    assert rows(said) == as_rows(follower.follow(demo_midi))
    assert rows(said, "note") == as_rows(follower.played())
    assert len(rows(said[: len(said) // 2], "note")) > 50


def test_a_gap_is_heard_as_silence_and_a_seek_moves_the_place(service, waltz, demo_follower, demo_wave):
    before, after, follower = (
        excerpt(demo_wave, 0, 2),
        excerpt(demo_wave, 26, 28),
        Follower(demo_follower.score),
    )
    commands = {"type": "gap", "seconds": 2}, {"type": "seek", "bar": 19}
    said, _ = service.follow(waltz, *in_blocks(before), *commands, *in_blocks(after), END, rate=RATE)
    expected = follower.push(np.r_[before, np.zeros(2 * RATE, np.float32)], RATE)
    follower.seek(19)
    assert rows(said) == as_rows(expected + follower.push(after, RATE))
    assert rows(said)[-1]["bar"] == 20


@pytest.mark.parametrize(
    ("rate", "messages", "cause"),
    [
        (RATE, [b"abc"], "3 bytes is not mono float32"),
        (RATE, [np.full(WINDOW, np.nan, np.float32)], "NaN"),
        (RATE, [bytes(2**18 + 4)], "larger than 262144 bytes"),
        (RATE, [b""] * 501, "more than 500 messages"),
        (RATE, ["words"], 'JSON with a "type"'),
        (RATE, [{"type": ["end"]}], 'JSON with a "type"'),
        (RATE, [" " * 2**15 + json.dumps(END)], "longer than 32768"),
        (RATE, [{"type": "seek", "bar": 25}], "the score: cannot start at bar 25"),
        (RATE, [{"type": "seek", "bar": "2"}], 'a whole "bar"'),
        (RATE, [{"type": "gap", "seconds": 61}], "from 0 to 60"),
        (RATE, [midi([], 1)], "is audio"),
        (None, [bytes(8)], "?rate=HZ"),
        (None, [midi([(2, b"\x90\x3c\x50")], 1)], "seconds up to then"),
        (None, [midi([(0, [144, 60, 300])], 1)], "1 to 3 bytes"),
        (None, [midi([], 61)], "0 to 60 seconds after"),
        (None, [midi([], 0.05), midi([], 0.01)], "0 to 60 seconds after"),
        (None, [midi([(0, b"\x90\x3c\x50")] * 300, 0)] * 2, "more than 500 messages"),
    ],
)
def test_a_bad_message_ends_its_stream_with_the_cause(service, waltz, rate, messages, cause):
    (said,), code = service.follow(waltz, *messages, **({"rate": rate} if rate else {}))
    assert (said["type"], code) == ("error", WSCloseCode.POLICY_VIOLATION)
    assert cause in said["error"]


def test_a_bar_that_the_score_lacks_is_refused_before_the_handshake(service, waltz):
    with (
        shaken_hands(service, f"{waltz}/follow?start_bar=99") as connection,
        connection.makefile("rb") as file,
    ):
        head, body = file.read().split(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 400")
    assert json.loads(body) == {"error": "the score: cannot start at bar 99: it has bars 1 to 24"}


def test_when_it_is_full_it_refuses_and_its_streams_go_on(service, waltz):
    async def fill():
        async with service.streams(waltz) as connect:
            opened = await asyncio.gather(*(connect(rate=RATE) for _ in range(11)), return_exceptions=True)
            admitted = [each for each in opened if isinstance(each, aiohttp.ClientWebSocketResponse)]
            refusals = [(each.status, each.headers["Retry-After"]) for each in opened if each not in admitted]
            assert refusals == [(503, "1")] * 3
            assert service.ask("/health") == (200, {"streams": 8, "capacity": 8})
            return [len(await converse(each, bytes(4 * (WINDOW + HOP)), END)) for each in admitted]

    service.wait_for_streams(0)
    assert asyncio.run(fill()) == [2] * 8
    assert service.metric("coda_refused_total") == [3]


def test_clients_that_vanish_give_their_places_back(service, waltz):
    service.wait_for_streams(0)
    for read_first in (0, 0, 1, 1):
        with shaken_hands(service, f"{waltz}/follow") as connection:
            connection.recv(read_first)
    service.wait_for_streams(0)


def test_silent_deaf_and_hasty_clients_hold_up_no_other(service, waltz, demo_follower, demo_wave):
    """The hasty one has sent a day's frames, and reads none, when the last begins."""
    wave = excerpt(demo_wave, 0, 1)

    async def crowd():
        async with service.streams(waltz) as connect:
            silent, hasty = await connect(), await connect()
            await send(hasty, *[{"type": "gap", "seconds": 60}] * 1440)
            await hasty.receive()
            said = await converse(await connect(rate=RATE), *in_blocks(wave), END)
            assert service.metric("coda_streams")[0] >= 2
            assert await converse(silent, END) == []
            return said

    (before,) = service.metric("coda_frames_total")
    assert rows(asyncio.run(crowd())) == as_rows(demo_follower.follow((wave, RATE)))
    service.wait_for_streams(0)
    assert service.metric("coda_frames_total")[0] - before < 50_000


def test_only_a_few_scores_stay_in_memory(service, demo_follower, tmp_path):
    demo_follower.score.save(tmp_path / "read.coda")
    for padding in range(10):
        assert service.follow(service.add((tmp_path / "read.coda").read_bytes() + bytes(padding)), END) == (
            [],
            1000,
        )
    wait_until(lambda: service.metric("coda_scores") == [8])
