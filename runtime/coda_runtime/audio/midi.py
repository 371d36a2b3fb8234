"""MIDI as a performance: from timed messages to frames of keys, on the clock of the audio's frames."""

import math
import statistics
from collections import deque
from collections.abc import Iterable
from typing import Any

from coda_runtime.errors import CodaError
from coda_runtime.frames import Framing, Keys, Strike

NOTE_OFF, NOTE_ON, CONTROL = 0x80, 0x90, 0xB0
SUSTAIN, SOSTENUTO, ALL_SOUND_OFF, RESET, ALL_NOTES_OFF = 64, 66, 120, 121, 123  # controls
DRUMS, PEDAL_DOWN = 9, 64  # a channel, from 0; a control's value
CHORD_SPREAD = 0.03  # seconds from one note to the next, within which they are struck together
LONGEST = 24 * 3600  # seconds of a performance
HOW_TO_PUSH = "give MIDI as pairs of seconds and bytes, or as mido's messages with seconds since the start"

Message = tuple[float, bytes]  # seconds since the start


class KeyFramer:
    """The frames depend on the messages alone, never on how they were cut into calls."""

    def __init__(self, framing: Framing) -> None:
        self._hop, self._window = framing.hop / framing.rate, framing.window / framing.rate
        self._pending: deque[tuple[float, int, int, int]] = deque()  # seconds, status and two data bytes
        self._frame, self._status, self._latest = 0, 0, 0.0
        self._down: set[tuple[int, int]] = set()  # channels and keys, as are the next two
        self._sounding: set[tuple[int, int]] = set()
        self._caught: set[tuple[int, int]] = set()  # by the sostenuto pedal
        self._pedals: set[tuple[int, int]] = set()  # channels and controls

    def push(self, messages: Iterable[Any], until: float) -> list[Keys]:
        """The frames that are complete at `until`. A message that comes too late counts as coming now."""
        try:
            timed = sorted(map(_timed, messages), key=lambda message: message[0])
            if not all(0 <= seconds <= LONGEST for seconds in (until, *(each for each, _ in timed))):
                raise CodaError(f"MIDI times must be from 0 to {LONGEST} seconds")
        except (TypeError, ValueError, AttributeError) as error:
            raise CodaError(HOW_TO_PUSH) from error
        for seconds, data in timed:
            self._latest = max(seconds, self._latest)
            self._queue(data)
        count = math.floor((until - self._window) / self._hop + 1e-9) + 1
        return [self._next_frame() for _ in range(count - self._frame)]

    def _queue(self, data: bytes) -> None:
        """A message may leave out its status, if that is the last one's, and several may come as one."""
        operands: list[int] = []
        for byte in (byte for byte in data if byte < 0xF8):  # the clock's may come anywhere
            if byte & 0x80:
                self._status, operands = byte, []
            elif len(operands := [*operands, byte]) == 2:
                if self._status & 0xF0 in (NOTE_OFF, NOTE_ON, CONTROL) and self._status & 0x0F != DRUMS:
                    self._pending.append((self._latest, self._status, operands[0], operands[1]))
                operands = []

    def _next_frame(self) -> Keys:
        """A chord that begins within its hop is taken whole, as far as its window reaches."""
        start, strikes = self._frame * self._hop, list[Strike]()
        self._frame, end = self._frame + 1, start + self._hop
        while self._pending and self._pending[0][0] < end:
            seconds, status, number, value = self._pending.popleft()
            if status & 0xF0 == NOTE_ON and value:
                strikes.append(Strike(seconds, number, value))
                end = max(end, min(seconds + CHORD_SPREAD, start + self._window))
            self._apply(status & 0xF0, (status & 0x0F, number), value)
        is_late = bool(strikes) and statistics.median(each.seconds for each in strikes) >= start + self._hop
        sounding = frozenset(each.pitch for each in strikes).union(key for _, key in self._sounding)
        return Keys(tuple(strikes), sounding, is_late)

    def _apply(self, kind: int, target: tuple[int, int], value: int) -> None:
        channel, number = target
        own = {key for key in self._down if key[0] == channel}
        if kind == NOTE_ON and value:
            self._down.add(target)
        elif kind != CONTROL:
            self._down.discard(target)
        elif number in (SUSTAIN, SOSTENUTO) and value >= PEDAL_DOWN:
            self._caught |= own if number == SOSTENUTO and target not in self._pedals else set()
            self._pedals.add(target)
        elif number in (SUSTAIN, SOSTENUTO):
            self._pedals.discard(target)
        elif number in (RESET, ALL_SOUND_OFF, ALL_NOTES_OFF):
            self._pedals -= set() if number == ALL_NOTES_OFF else {(channel, SUSTAIN), (channel, SOSTENUTO)}
            self._down -= set() if number == RESET else own
        self._caught = {key for key in self._caught if (key[0], SOSTENUTO) in self._pedals}
        self._sounding = (
            {key for key in self._sounding if (key[0], SUSTAIN) in self._pedals} | self._down | self._caught
        )


def _timed(message: Any) -> Message:
    seconds, data = (message.time, message) if hasattr(message, "time") else message
    if isinstance(data, int | str):
        raise TypeError
    is_meta = getattr(data, "is_meta", False)
    return float(seconds), b"" if is_meta else bytes(data.bytes() if hasattr(data, "bytes") else data)
