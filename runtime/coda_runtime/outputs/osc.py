"""Positions and played notes as Open Sound Control messages over UDP."""

import dataclasses
import re
import socket
import warnings
from typing import Any

from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.note import PlayedNote
from coda_runtime.position import Position

VERSION = 1
POSITION_ARGUMENTS = 9


class OscSender:
    """Sending never waits, and a failure to send never stops the take."""

    def __init__(self, target: str) -> None:
        from pythonosc.udp_client import SimpleUDPClient  # slow to import

        self._target, self._client = target, SimpleUDPClient(*_resolve(target))
        self._sent: dict[str, object] = {}
        self._has_failed = False

    def write(self, position: Position) -> None:
        if position.frame == 0:
            self._sent.clear()
            self._send("version", VERSION)
        self._send("position", dataclasses.astuple(position)[:POSITION_ARGUMENTS])
        if position.beat is not None and position.tempo is not None:
            self._send("beat", (position.beat, position.tempo))
        if position.next_system is not None and position.next_in is not None:
            self._send("next", (position.next_system, position.next_in))
        # A guess made while lost must not turn someone's page.
        for name in (
            ("state",) if position.state == "lost" else ("state", "page", "bar", "piece", "bar_label")
        ):
            if self._sent.get(name) != (value := getattr(position, name)):
                self._sent[name] = value
                self._send(name, value)

    def write_note(self, note: PlayedNote) -> None:
        """OSC has no empty value that all its software knows, so a number is then -1."""
        numbers = note.pitch, note.played, note.velocity, note.page
        places = note.time, note.x, note.y
        arguments = (
            *(-1 if each is None else each for each in numbers),
            *(-1.0 if each is None else each for each in places),
        )
        self._send("note", (note.verdict, note.id or "", note.bar, *arguments))

    def _send(self, name: str, value: Any) -> None:
        try:
            self._client.send_message(f"/coda/{name}", value)
        except OSError as error:
            if not self._has_failed:
                warnings.warn(
                    f"--osc {self._target}: cannot send: {error.strerror}", CodaWarning, stacklevel=1
                )
            self._has_failed = True


def _resolve(target: str) -> tuple[str, int]:
    """Once, or each message would look the name up. IPv4 comes first: most OSC software hears no other."""
    match = re.fullmatch(r"\[?([^\[\]]+)\]?:([0-9]{1,5})", target)
    if not match or not 0 < int(match[2]) < 2**16:
        raise CodaError(f"--osc {target!r}: give HOST:PORT, such as localhost:9000")
    try:
        found = socket.getaddrinfo(match[1], int(match[2]), type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise CodaError(f"--osc {target!r}: no such host") from error
    *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return str(address[0]), int(match[2])
