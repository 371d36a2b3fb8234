"""The Standard MIDI File format: from its bytes to timed notes and controls. All else is passed over.

mido drops the time of meta events that it does not know, and refuses odd values in others. symusic drops
notes that are never released. Neither takes RMID.
"""

import struct
from array import array
from collections.abc import Iterator
from typing import Literal

import numpy as np

from coda_runtime.audio.midi import CONTROL, DRUMS, NOTE_OFF, NOTE_ON

MESSAGE = np.dtype([("seconds", float), ("data", np.uint8, 3)])
USUAL_TEMPO = 500_000  # microseconds for each beat
META, SYSTEM, TEMPO, END_OF_TRACK = 0xFF, 0xF0, 0x51, 0x2F
OPERANDS = {0xC: 1, 0xD: 1, 0xF1: 1, 0xF2: 2, 0xF3: 1}  # of others, a channel's have 2 and the system's none
SIZED = (0xF0, 0xF7, META)  # statuses that are followed by a length


class UnsupportedType(ValueError):
    pass


def is_smf(head: bytes) -> bool:
    return head.startswith(b"MThd") or (head.startswith(b"RIFF") and head.startswith(b"RMID", 8))


def parse_smf(data: bytes) -> np.ndarray:
    """[message] of MESSAGE, in order of time. Raises ValueError or LookupError if the bytes are damaged."""
    if data.startswith(b"RIFF"):
        data = next((body for name, body in _chunks(data, 12, "little") if name == b"data"), b"")
    chunks = _chunks(data, 0, "big")
    name, header = next(chunks, (b"", b""))
    if name != b"MThd" or len(header) < 6:
        raise ValueError("no header")
    kind, count, division = struct.unpack_from(">HHh", header)
    if kind > 1 or not division:
        raise UnsupportedType
    ticks, messages, tempi = array("q"), bytearray(), array("q", [0, USUAL_TEMPO])
    for _, track in zip(range(count), (body for name, body in chunks if name == b"MTrk"), strict=False):
        _read_track(track, ticks, messages, tempi)
        count -= 1
    if count:
        raise ValueError("a track is missing")
    order, timed = np.argsort(ticks, kind="stable"), np.zeros(len(ticks), MESSAGE)
    timed["data"] = np.frombuffer(messages, np.uint8).reshape(-1, 3)[order]
    timed["data"][:, 1:] = timed["data"][:, 1:].clip(max=127)
    timed["seconds"] = _seconds(np.asarray(ticks)[order], np.reshape(tempi, (-1, 2)), division)
    return timed


def _chunks(data: bytes, at: int, order: Literal["big", "little"]) -> Iterator[tuple[bytes, bytes]]:
    while at + 8 <= len(data):
        size = int.from_bytes(data[at + 4 : at + 8], order)
        if at + 8 + size > len(data):
            raise ValueError("cut off")
        yield data[at : at + 4], data[at + 8 : at + 8 + size]
        at += 8 + size + size % 2 * (order == "little")  # RIFF pads its chunks


def _read_track(track: bytes, ticks: "array[int]", messages: bytearray, tempi: "array[int]") -> None:
    """Adds to the other three. Running status outlasts a meta event, as players let it."""
    at = tick = running = 0
    while at < len(track):
        wait, at = _quantity(track, at)
        tick += wait
        if (status := track[at]) & 0x80:
            at += 1
        elif not (status := running):
            raise ValueError("no status")
        if status in SIZED:
            kind = track[at] if status == META else None
            size, at = _quantity(track, at + (status == META))
            if kind == END_OF_TRACK:
                return
            if kind == TEMPO and size == 3:
                tempi.extend((tick, int.from_bytes(track[at : at + 3])))
        elif status < SYSTEM:
            running, size = status, OPERANDS.get(status >> 4, 2)
            if status & 0xF0 in (NOTE_OFF, NOTE_ON, CONTROL) and status & 0x0F != DRUMS:
                ticks.append(tick)
                messages.extend((status, track[at], track[at + 1]))
        else:
            size = OPERANDS.get(status, 0)
        at += size


def _quantity(track: bytes, at: int) -> tuple[int, int]:
    """A number of up to four times seven bits, and where it ends."""
    if (value := track[at]) < 0x80:
        return value, at + 1
    value = 0
    for end in range(at, at + 4):
        value = value << 7 | track[end] & 0x7F
        if track[end] < 0x80:
            return value, end + 1
    raise ValueError("a number is too long")


def _seconds(ticks: np.ndarray, tempi: np.ndarray, division: int) -> np.ndarray:
    """A negative division counts frames of film in a second, and ticks in each, and knows no tempo."""
    if division < 0:
        frames = -(division >> 8)
        return ticks / ((29.97 if frames == 29 else frames) * max(division & 0xFF, 1))
    changes, tempo = tempi[np.argsort(tempi[:, 0], kind="stable")].T
    each = tempo / 1e6 / division
    starts, latest = (
        np.r_[0, np.cumsum(np.diff(changes) * each[:-1])],
        changes.searchsorted(ticks, "right") - 1,
    )
    return starts[latest] + (ticks - changes[latest]) * each[latest]
