"""Audio out: a take as it is played, and a copy of a recording that any browser plays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from coda_runtime.audio.files import open_recording
from coda_runtime.audio.midi_files import is_midi, plain_sound
from coda_runtime.errors import file_error
from coda_runtime.files.writing import replacing

SYSTEM_ERROR, DISK_FULL = 2, "the disk may be full"  # libsndfile's code, which it does not explain
RECORDED = {".wav": "WAV", ".flac": "FLAC"}
PLAYABLE_RATES = (22050, 24000, 32000, 44100, 48000)  # MP3 has no others that are worth hearing
# A constant bit rate, since a browser can only guess where a moment lies in a variable one.
PLAYABLE: dict[str, dict[str, Any]] = {
    ".wav": {"subtype": "PCM_16"},
    ".mp3": {"bitrate_mode": "CONSTANT", "compression_level": 0.7},
}


def recorded_format(path: Path) -> str:
    if path.suffix.lower() not in RECORDED:
        raise file_error(path, f"unknown kind of recording: end the name in {' or '.join(RECORDED)}")
    return RECORDED[path.suffix.lower()]


@contextmanager
def recording_to(path: Path, rate: int, channels: int) -> Iterator[Callable[[np.ndarray], None]]:
    """Yield a function that takes blocks. The file appears if the block ends without an exception."""

    def write(block: np.ndarray) -> None:
        with _blaming_libsndfile(path):
            file.write(block)

    with (
        replacing(path) as draft,
        _blaming_libsndfile(path),
        # 24 bits hold what a device gives, exactly.
        soundfile.SoundFile(draft, "w", rate, channels, "PCM_24", format=recorded_format(path)) as file,
    ):
        yield write


def write_playable(source: Path, target: Path) -> None:
    """`target` ends in one of PLAYABLE. More than two channels are mixed down to one."""
    opened = nullcontext(plain_sound(source)) if is_midi(source) else open_recording(source)
    with opened as recording, _blaming_libsndfile(target):
        blocks = (b if b.shape[1] <= 2 else b.mean(axis=1, keepdims=True) for b in recording.blocks)
        first = next(blocks)
        rate, channels = recording.rate if recording.rate in PLAYABLE_RATES else 44100, first.shape[1]
        resampler = soxr.ResampleStream(recording.rate, rate, channels)
        with soundfile.SoundFile(target, "w", rate, channels, **PLAYABLE[target.suffix]) as file:
            for block in chain([first], blocks):
                file.write(resampler.resample_chunk(np.ascontiguousarray(block)).clip(-1, 1))
            file.write(resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True).clip(-1, 1))


@contextmanager
def _blaming_libsndfile(path: Path) -> Iterator[None]:
    try:
        yield
    except soundfile.LibsndfileError as error:
        cause = DISK_FULL if error.code == SYSTEM_ERROR else error.error_string
        raise file_error(path, f"cannot be written: {cause}") from error
    except AssertionError as error:  # how soundfile reports a short write
        raise file_error(path, f"cannot be written: {DISK_FULL}") from error
