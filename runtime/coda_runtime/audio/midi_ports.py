"""Live MIDI. It travels in the blocks of a `Feed`: a row for each tick, with a message or zeros."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime.audio.feed import Feed
from coda_runtime.audio.midi import CONTROL, NOTE_OFF, NOTE_ON, Message
from coda_runtime.audio.midi_files import read_midi
from coda_runtime.errors import CodaError, file_error, install_hint

TICKS = 4000  # a second, so that a chord's notes hardly wait for each other
POLL, CHECK_EVERY = 0.004, 0.5  # seconds; the second for whether the port is still there
# Both bind RtMidi, nearly alike. The older has no wheels from Python 3.13 on.
LIBRARY, CLIENT_NAME = ("rtmidi", "name") if sys.version_info < (3, 13) else ("supriya_midi", "client_name")


class MidiFeed(Feed):
    def __init__(self, name: str) -> None:
        super().__init__(name, TICKS, 3)
        self._unpacked = 0

    def unpack(self, block: np.ndarray) -> tuple[list[Message], float]:
        """Of each block in turn: its messages, and the seconds at which it ends."""
        first, self._unpacked = self._unpacked, self._unpacked + len(block)
        rows = np.flatnonzero(block[:, 0]).tolist()
        return [((first + row) / TICKS, block[row].tobytes()) for row in rows], self._unpacked / TICKS


def input_ports() -> list[str]:
    with _client() as client:
        return list(client.get_ports())


def find_port(wanted: str) -> str:
    """By name, by part of a name or by number."""
    ports = input_ports()
    matches = [port for number, port in enumerate(ports) if wanted in (port, str(number))][:1]
    matches = matches or [port for port in ports if wanted.casefold() in port.casefold()]
    if len(matches) != 1:
        cause = "several MIDI ports match" if matches else "no such MIDI port"
        raise CodaError(f"--midi-in {wanted!r}: {cause}; there are: {', '.join(map(repr, ports)) or 'none'}")
    return matches[0]


@contextmanager
def open_port(name: str) -> Iterator[MidiFeed]:
    with _client() as client:
        try:
            client.open_port(client.get_ports().index(name))
        except Exception as error:  # the library's, or the port has gone
            raise file_error(name, f"cannot be listened to, or another program has it: {error}") from error
        feed, checked = MidiFeed(name), 0.0

        def arrived(now: float) -> list[bytes] | None:
            nonlocal checked
            if now > checked + CHECK_EVERY:
                checked = now
                # Windows ends a port's name with its number, which changes when another is unplugged.
                if name.rstrip("0123456789") not in {
                    port.rstrip("0123456789") for port in client.get_ports()
                }:
                    feed.end(vanished=True)
            return [bytes(data) for data, _ in iter(client.get_message, None)]

        with _pumping(feed, arrived):
            yield feed


@contextmanager
def open_paced_midi(path: Path) -> Iterator[MidiFeed]:
    take, feed, reached = read_midi(path), MidiFeed(str(path)), 0.0

    def arrived(now: float) -> list[bytes] | None:
        nonlocal reached
        due, reached = [data for _, data in take.between(reached, now)], now
        return due if now < take.seconds or due else None

    with _pumping(feed, arrived):
        yield feed


@contextmanager
def _pumping(feed: MidiFeed, arrived: Callable[[float], list[bytes] | None]) -> Iterator[None]:
    """`arrived` gives the messages that have come by some second, or None at the end."""

    def blocks() -> Iterator[np.ndarray]:
        began, ticks = time.perf_counter(), 0
        while (messages := arrived(now := time.perf_counter() - began)) is not None:
            rows = [list(m) for m in messages if len(m) == 3 and m[0] & 0xF0 in (NOTE_OFF, NOTE_ON, CONTROL)]
            block = np.zeros((max(int(now * TICKS) - ticks, len(rows), 1), 3), np.uint8)
            block[len(block) - len(rows) :] = np.reshape(rows, (-1, 3))
            ticks += len(block)
            yield block
            time.sleep(POLL)

    thread = feed.pump(blocks())
    try:
        yield
    finally:
        feed.end()
        thread.join()  # before its port is closed


@contextmanager
def _client() -> Iterator[Any]:
    try:
        library = import_module(LIBRARY)
    except ImportError as error:
        raise CodaError(f"MIDI ports need {LIBRARY}; {install_hint('midi')}") from error
    try:
        client = library.MidiIn(**{CLIENT_NAME: "CODA"})
    except Exception as error:  # as where ALSA has no sequencer
        raise CodaError(f"MIDI ports cannot be used: {error}") from error
    try:
        yield client
    finally:
        client.delete()  # which closes its port at once, and not when it is collected
