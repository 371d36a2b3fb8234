"""Standard MIDI files, of types 0 and 1."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from coda_runtime.audio.midi import DRUMS, LONGEST, Message
from coda_runtime.audio.recording import BLOCK, Recording
from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_head
from coda_runtime.files.writing import replacing

SUFFIXES = (".mid", ".midi")
LARGEST_FILE = 32 * 2**20  # bytes
LAST_NOTES = 0.5  # seconds that are followed after the last message
TICKS_PER_BEAT, USUAL_TEMPO = 1000, 500_000  # of the files that we write; microseconds for each beat
RATE, RING = 22050, 1.2  # of the sound that stands in for a MIDI take: hertz; seconds of each note


def is_midi(path: Path) -> bool:
    return read_head(path).startswith(b"MThd")


def read_midi(path: Path) -> tuple[list[Message], float]:
    """Its notes and controls, and the seconds until which to follow them."""
    import mido  # slow to import

    data = read_head(path, LARGEST_FILE + 1)
    try:
        file = mido.MidiFile(file=io.BytesIO(data[:LARGEST_FILE]), clip=True)
    except Exception as error:  # mido's errors have no narrower base class
        raise file_error(path, "the MIDI file is damaged or cut off: export it again") from error
    if file.type not in (0, 1) or not file.ticks_per_beat:
        raise file_error(path, "is not MIDI of type 0 or 1 with a clock: export it as type 1")
    # A negative division counts frames of film in a second, and ticks in each, and knows no tempo.
    frames, ticks = -(file.ticks_per_beat >> 8), file.ticks_per_beat & 0xFF
    tick = (
        USUAL_TEMPO / 1e6 / file.ticks_per_beat
        if frames <= 0
        else 1 / ({29: 29.97}.get(frames, frames) * max(ticks, 1))
    )
    messages, seconds, has_notes = [], 0.0, False
    for message in mido.merge_tracks(file.tracks, skip_checks=True):
        seconds += message.time * tick
        if message.type == "set_tempo" and frames <= 0:
            tick = message.tempo / 1e6 / file.ticks_per_beat
        elif message.type in ("note_on", "note_off", "control_change") and message.channel != DRUMS:
            messages.append((seconds, bytes(message.bytes())))
            has_notes |= message.type == "note_on" and message.velocity > 0
    if not has_notes:
        raise file_error(path, "holds no notes, or only drums")
    if messages[-1][0] + LAST_NOTES > LONGEST:
        raise file_error(path, f"lasts more than {LONGEST // 3600} hours, the limit")
    return messages, messages[-1][0] + LAST_NOTES


@contextmanager
def recording_midi(path: Path) -> Iterator[Callable[[Sequence[Message]], None]]:
    """Yield a function that takes messages. The file appears if the block ends without an exception."""
    import mido

    messages: list[Message] = []
    yield messages.extend
    ticks = [round(seconds * 1e6 / USUAL_TEMPO * TICKS_PER_BEAT) for seconds, _ in messages]
    waits = np.diff(ticks, prepend=0).tolist()
    track = [mido.Message.from_bytes(data, wait) for (_, data), wait in zip(messages, waits, strict=True)]
    with replacing(path) as draft:
        mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[mido.MidiTrack(track)]).save(draft)


def plain_sound(path: Path) -> Recording:
    """Only for a person to listen to, in a replay."""
    messages, seconds = read_midi(path)
    struck = np.array([(at * RATE, *data[1:]) for at, data in messages if data[0] >> 4 == 9 and data[2]], int)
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
