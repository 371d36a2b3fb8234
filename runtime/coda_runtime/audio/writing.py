"""Audio out: a take as it is played, and a copy of a recording that any browser plays."""

import io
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

RECORDED = {".wav": "WAV", ".flac": "FLAC"}
PLAYABLE_RATES = (22050, 24000, 32000, 44100, 48000)  # MP3 has no others that are worth hearing
# A constant bit rate, since a browser can only guess where a moment lies in a variable one.
PLAYABLE: dict[str, dict[str, Any]] = {
    ".wav": {"format": "WAV", "subtype": "PCM_16"},
    ".mp3": {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.7},
}


def recorded_format(path: Path) -> str:
    if path.suffix.lower() not in RECORDED:
        raise file_error(path, f"unknown kind of recording: end the name in {' or '.join(RECORDED)}")
    return RECORDED[path.suffix.lower()]


@contextmanager
def recording_to(path: Path, rate: int, channels: int) -> Iterator[Callable[[np.ndarray], None]]:
    """Yield a function that takes blocks. The file appears if the block ends without an exception."""
    # 24 bits hold what a device gives, exactly.
    with (
        replacing(path) as draft,
        _sound_file(draft, rate, channels, subtype="PCM_24", format=recorded_format(path)) as write,
    ):
        yield write


def write_playable(source: Path, target: Path, kind: str = "") -> None:
    """`kind` is one of PLAYABLE, and by default the end of `target`. Over two channels are mixed down."""
    opened = nullcontext(plain_sound(source)) if is_midi(source) else open_recording(source)
    with opened as recording:
        blocks = (b if b.shape[1] <= 2 else b.mean(axis=1, keepdims=True) for b in recording.blocks)
        first = next(blocks)
        rate, channels = recording.rate if recording.rate in PLAYABLE_RATES else 44100, first.shape[1]
        resampler = soxr.ResampleStream(recording.rate, rate, channels)
        with _sound_file(target, rate, channels, **PLAYABLE[kind or target.suffix]) as write:
            for block in chain([first], blocks):
                write(resampler.resample_chunk(np.ascontiguousarray(block)).clip(-1, 1))
            write(resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True).clip(-1, 1))


@contextmanager
def _sound_file(
    path: Path, rate: int, channels: int, **options: Any
) -> Iterator[Callable[[np.ndarray], None]]:
    """Raises OSError if the disk refuses any of it. Of FLAC and MP3, libsndfile would not always say so."""
    with _Watched(path, "w+") as raw:

        def write(block: np.ndarray) -> None:
            file.write(block)
            raw.raise_error()

        try:
            with soundfile.SoundFile(raw, "w", rate, channels, **options) as file:
                yield write
        except soundfile.LibsndfileError as error:
            raise OSError(error.error_string) from error
        raw.raise_error()


class _Watched(io.FileIO):
    """It keeps an error for later, since none can pass through the library that calls it."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest and not self._error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        return len(data)

    def raise_error(self) -> None:
        if self._error:
            raise self._error
