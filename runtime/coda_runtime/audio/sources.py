"""Where a take's audio or MIDI comes from."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from coda_runtime.audio import stdin
from coda_runtime.audio.feed import Feed
from coda_runtime.audio.files import open_recording
from coda_runtime.audio.microphone import find_device, open_microphone
from coda_runtime.audio.midi_files import is_midi, read_midi
from coda_runtime.audio.midi_ports import find_port, open_paced_midi, open_port
from coda_runtime.audio.pacing import open_paced
from coda_runtime.errors import CodaError, blaming, file_error

STDIN = Path("-")


@dataclass(frozen=True)
class Source:
    """Checked, but not yet open: live audio must not begin while the score is being read."""

    name: str
    path: Path | None = None  # of a recording or a MIDI file
    seconds: float | None = None
    open_live: Callable[[], AbstractContextManager[Feed]] | None = None


def from_file(path: Path, realtime: bool) -> Source:
    if is_midi(path):
        return Source(
            str(path), path, read_midi(path).seconds, partial(open_paced_midi, path) if realtime else None
        )
    with open_recording(path) as recording:
        return Source(str(path), path, recording.seconds, partial(open_paced, path) if realtime else None)


def from_midi_port(wanted: str) -> Source:
    name = find_port(wanted)
    return Source(name, open_live=partial(open_port, name))


def from_microphone(wanted: str | None, rate: int | None, channels: int | None) -> Source:
    device = find_device(wanted)
    return Source(device.name, open_live=partial(open_microphone, device, rate, channels))


def from_stdin(rate: int | None, channels: int | None, outputs: list[Path]) -> Source:
    if os.isatty(0):
        raise file_error(stdin.NAME, "is a terminal: pipe audio into it, or use --mic")
    with blaming(stdin.NAME, "read"):
        behind = os.fstat(0)  # a file that the shell put there is an input too
    for path in outputs:
        if path.exists() and os.path.samestat(behind, path.stat()):
            raise file_error(path, "is an input, and will not be overwritten")
    return Source(stdin.NAME, open_live=partial(stdin.open_stdin, rate, channels))


def is_recording(path: Path) -> bool:
    """Or MIDI."""
    try:
        if is_midi(path):
            return True
        with open_recording(path):
            return True
    except CodaError:
        return False


def in_order(first: Path, second: Path) -> tuple[Path, Path]:
    """The score and the audio, told apart by their content."""
    swapped = first == STDIN or (second != STDIN and not is_recording(second) and is_recording(first))
    return (second, first) if swapped else (first, second)
