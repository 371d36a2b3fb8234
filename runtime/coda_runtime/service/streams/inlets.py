"""From a client's audio or MIDI to frames, one at a time, however much a message holds."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import partial

import numpy as np

from coda_runtime.audio.framing import Framer
from coda_runtime.errors import CodaError
from coda_runtime.following.stream import PositionStream
from coda_runtime.frames import Framing
from coda_runtime.service.limits import LARGEST_MESSAGE, LONGEST_LEAP, MOST_MESSAGES
from coda_runtime.service.streams.commands import Midi
from coda_runtime.service.streams.turns import Frame

SAMPLE = np.dtype("<f4")
TOO_MANY = f"more than {MOST_MESSAGES} messages came within one frame, the limit"


class AudioInlet:
    def __init__(self, framing: Framing, rate: int) -> None:
        self._framer, self._rate = Framer(framing), rate
        self._hop, self._due = (size * rate / framing.rate for size in (framing.hop, framing.window))
        self._held: list[bytes] = []  # until they complete a frame, as resampling costs by the call

    def samples(self, data: bytes) -> list[np.ndarray]:
        if len(data) > LARGEST_MESSAGE:
            raise CodaError(f"a message is larger than {LARGEST_MESSAGE} bytes, the limit: split it")
        if len(data) % SAMPLE.itemsize:
            raise CodaError(f"a binary message of {len(data)} bytes is not mono float32 samples")
        self._held.append(data)
        self._due -= len(data) // SAMPLE.itemsize
        return self._frames() if self._due <= 0 else []

    def midi(self, midi: Midi) -> Iterator[Frame]:
        raise CodaError("a stream with a rate is audio: leave that out to send MIDI")

    def gap(self, seconds: float) -> Iterator[Frame]:
        """Silence stands in, as for a file's lost packets."""
        count, most = round(seconds * self._rate), round(self._hop)
        for start in range(0, count, most):
            yield from self.samples(bytes(SAMPLE.itemsize * min(most, count - start)))

    def flush(self) -> list[np.ndarray]:
        return self._frames() + self._framer.flush()

    def _frames(self) -> list[np.ndarray]:
        frames = self._framer.push(np.frombuffer(b"".join(self._held), SAMPLE), self._rate)
        self._held.clear()
        self._due += len(frames) * self._hop
        return frames


class MidiInlet:
    def __init__(self, framing: Framing, stream: PositionStream) -> None:
        self._stream, self._hop = stream, 1 / framing.frames_per_second
        self._until = 0.0
        self._frame = self._messages = 0  # the latest frame, and those that have come since

    def samples(self, data: bytes) -> list[np.ndarray]:
        raise CodaError("audio needs its rate: connect with ?rate=HZ")

    def midi(self, midi: Midi) -> Iterator[Frame]:
        if not self._until <= midi.until <= self._until + LONGEST_LEAP:
            raise CodaError(f'"until" must be 0 to {LONGEST_LEAP} seconds after the last, {self._until:g}')
        start = 0
        while start < len(midi.messages) or self._until < midi.until:
            self._until = min(self._until + self._hop, midi.until)
            end = bisect_right(midi.messages, self._until, start, key=lambda message: message[0])
            self._count(end - start)
            yield partial(self._stream.push_midi, midi.messages[start:end], self._until)
            start = end

    def gap(self, seconds: float) -> Iterator[Frame]:
        return self.midi(Midi([], self._until + seconds))

    def flush(self) -> list[np.ndarray]:
        return []

    def _count(self, messages: int) -> None:
        if self._stream.frames > self._frame:
            self._frame, self._messages = self._stream.frames, 0
        self._messages += messages
        if self._messages > MOST_MESSAGES:
            raise CodaError(TOO_MANY)
