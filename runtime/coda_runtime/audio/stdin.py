"""WAV or raw PCM from a pipe. The file decoders wait for whole blocks, and this hands on what has come."""

import math
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from coda_runtime.audio.feed import Feed
from coda_runtime.audio.framing import MOST_CHANNELS
from coda_runtime.errors import blaming, file_error

NAME = "stdin"
READ_BYTES = 16384
PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE  # WAV's format tags
SAMPLE_BYTES = {PCM: (1, 2, 3, 4), FLOAT: (4, 8)}
UNKNOWN_SIZE = 0x7FFF0000  # a recorder that cannot know the length writes 0, or about 2 or 4 GB
LONGEST_HEADER = 2**26  # bytes


@dataclass(frozen=True)
class _Format:
    rate: int
    channels: int
    tag: int = PCM
    sample_bytes: int = 2

    def decode(self, data: bytes) -> np.ndarray:
        """To the very floats that the same audio in a file gives: float32 [sample, channel]."""
        if self.tag == FLOAT:
            samples = np.frombuffer(data, f"<f{self.sample_bytes}")
        elif self.sample_bytes == 1:
            samples = np.frombuffer(data, np.uint8) / 128 - 1
        else:
            widened = np.zeros((len(data) // self.sample_bytes, 4), np.uint8)
            widened[:, -self.sample_bytes :] = np.frombuffer(data, np.uint8).reshape(-1, self.sample_bytes)
            samples = widened.view("<i4") / 2**31
        return samples.astype(np.float32).reshape(-1, self.channels)


@contextmanager
def open_stdin(rate: int | None, channels: int | None) -> Iterator[Feed]:
    """A WAV header speaks for itself. Without one, the audio is 16-bit little-endian PCM at `rate`."""
    head = _read_fully(12)
    if not head:
        raise file_error(NAME, "no audio came")
    if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
        (pcm, size), head = _read_wav_header(), b""
    elif rate:
        pcm, size = _Format(rate, channels or 1), math.inf
    else:
        raise file_error(NAME, "is not a WAV stream: send WAV, or raw 16-bit PCM with --rate")
    feed = Feed(NAME, pcm.rate, pcm.channels, real_time=False)
    feed.pump(_blocks(pcm, head, size))
    try:
        yield feed
    finally:
        feed.end()


def _read_wav_header() -> tuple[_Format, float]:
    """The format, and the size of the samples in bytes."""
    pcm, room = None, LONGEST_HEADER
    while len(chunk := _read_fully(8)) == 8:
        name, size = struct.unpack("<4sI", chunk)
        if name == b"data" and pcm:
            return pcm, size if 0 < size < UNKNOWN_SIZE else math.inf
        if (room := room - 8 - size) < 0:
            break
        body = _read_fully(size + size % 2)
        if name == b"fmt " and len(body) >= 16:
            pcm = _wav_format(body)
    raise file_error(NAME, "the WAV header is damaged or cut off")


def _wav_format(chunk: bytes) -> _Format:
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if tag == EXTENSIBLE:
        tag = int.from_bytes(chunk[24:26], "little")
    sample_bytes = math.ceil(bits / 8)
    if sample_bytes not in SAMPLE_BYTES.get(tag, ()):
        raise file_error(NAME, "the WAV stream is compressed: send PCM or floats")
    if not rate or not 0 < channels <= MOST_CHANNELS:
        raise file_error(NAME, f"the WAV stream claims {channels} channels at {rate} Hz")
    return _Format(rate, channels, tag, sample_bytes)


def _blocks(pcm: _Format, pending: bytes, size: float) -> Iterator[np.ndarray]:
    stride = pcm.channels * pcm.sample_bytes
    while size and (data := _read(int(min(size, READ_BYTES)))):
        pending, size = pending + data, size - len(data)
        if whole := len(pending) - len(pending) % stride:
            yield pcm.decode(pending[:whole])
            pending = pending[whole:]


def _read(most: int) -> bytes:
    with blaming(NAME, "read"):
        return os.read(0, most)  # `sys.stdin` has a lock, which a waiting thread would hold at exit


def _read_fully(size: int) -> bytes:
    data = bytearray()
    while len(data) < size and (more := _read(min(size - len(data), READ_BYTES))):
        data += more
    return bytes(data)
