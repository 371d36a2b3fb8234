"""Standard MIDI files, of types 0 and 1."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coda_runtime.audio.midi import LONGEST, NOTE_OFF, NOTE_ON, KeyFramer, Message
from coda_runtime.audio.recording import BLOCK, Recording
from coda_runtime.audio.smf import USUAL_TEMPO, UnsupportedType, is_smf, parse_smf
from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_bytes, read_head
from coda_runtime.files.writing import replacing
from coda_runtime.frames import Framing, Keys

SUFFIXES = (".mid", ".midi")
LARGEST_FILE = 32 * 2**20  # bytes
LAST_NOTES = 0.5  # seconds that are followed after the last message
AT_A_TIME = 10  # seconds that are framed, so that memory does not grow with the take
TICKS_PER_BEAT = 1000  # of the files that we write
RATE, RING = 22050, 1.2  # of the sound that stands in for a MIDI take: hertz; seconds of each note


class MidiTake(NamedTuple):
    messages: np.ndarray  # of MESSAGE: its notes and controls
    seconds: float  # until which to follow them

    def between(self, start: float, end: float) -> list[Message]:
        own = self.messages[slice(*(bisect_left(self.messages["seconds"], at) for at in (start, end)))]
        return [(seconds, data.tobytes()) for seconds, data in own.tolist()]

    def struck(self) -> np.ndarray:
        status, _, velocity = self.messages["data"].T
        return self.messages[(status & 0xF0 == NOTE_ON) & (velocity > 0)]

    def releases(self) -> dict[tuple[float, int], float]:
        """When each key goes up, by when it was struck, to four places, and by its number."""
        down, releases = dict[int, float](), {}
        for seconds, (status, key, velocity) in self.messages.tolist():
            if status & 0xF0 in (NOTE_OFF, NOTE_ON) and key in down:
                releases[down.pop(key), int(key)] = seconds
            if status & 0xF0 == NOTE_ON and velocity:
                down[key] = round(seconds, 4)
        return releases


def is_midi(path: Path) -> bool:
    return is_smf(read_head(path))


def read_midi(path: Path) -> MidiTake:
    data = read_bytes(path, LARGEST_FILE, "MIDI")
    try:
        messages = parse_smf(data)
    except UnsupportedType as error:
        raise file_error(path, "is not MIDI of type 0 or 1 with a clock: export it as type 1") from error
    except (ValueError, LookupError) as error:
        raise file_error(path, "the MIDI file is damaged or cut off: export it again") from error
    take = MidiTake(messages, float(messages["seconds"].max(initial=0)) + LAST_NOTES)
    if not len(take.struck()):
        raise file_error(path, "holds no notes, or only drums")
    if take.seconds > LONGEST:
        raise file_error(path, f"lasts more than {LONGEST // 3600} hours, the limit")
    return take


def midi_frames(path: Path, framing: Framing) -> Iterator[Keys]:
    take, framer = read_midi(path), KeyFramer(framing)
    for start in range(0, math.ceil(take.seconds), AT_A_TIME):
        yield from framer.push(take.between(start, start + AT_A_TIME), min(start + AT_A_TIME, take.seconds))


@contextmanager
def recording_midi(path: Path) -> Iterator[Callable[[Sequence[Message]], None]]:
    """Yield a function that takes messages. The file appears if the block ends without an exception."""
    import mido  # slow to import

    messages: list[Message] = []
    yield messages.extend
    ticks = [round(seconds * 1e6 / USUAL_TEMPO * TICKS_PER_BEAT) for seconds, _ in messages]
    waits = np.diff(ticks, prepend=0).tolist()
    track = [mido.Message.from_bytes(data, wait) for (_, data), wait in zip(messages, waits, strict=True)]
    with replacing(path) as draft:
        mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[mido.MidiTrack(track)]).save(draft)


def plain_sound(path: Path) -> Recording:
    """Only for a person to listen to, in a replay."""
    take = read_midi(path)
    notes, seconds = take.struck(), take.seconds
    struck = np.c_[notes["seconds"] * RATE, notes["data"][:, 1:]].astype(int)
    time = np.arange(int(RING * RATE), dtype=np.float32) / RATE
    envelope = 0.12 * np.minimum(time / 0.004, 1) * np.exp(-3 * time) * (1 - time / RING)

    def blocks() -> Iterator[np.ndarray]:
        wave = np.zeros(BLOCK + len(time), np.float32)
        for first in range(0, int(seconds * RATE), BLOCK):
            for start, key, velocity in struck[
                slice(*struck[:, 0].searchsorted([first, first + BLOCK]))
            ].tolist():
                phase = time * (2 * np.pi * min(440 * 2 ** ((key - 69) / 12), RATE / 5))
                wave[start - first :][: len(time)] += (
                    velocity / 127 * envelope * (np.sin(phase) + 0.4 * np.sin(2 * phase))
                )
            yield wave[:BLOCK, None]
            wave = np.pad(wave[BLOCK:], (0, BLOCK))

    return Recording(RATE, seconds, blocks())
