"""Decoding a recording block by block, so that memory does not grow with its length."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from coda_runtime.errors import file_error
from coda_runtime.files import read_head

BLOCK = 16384  # samples
NOT_AUDIO = "cannot be read as audio: give a recording such as WAV, FLAC, MP3, OGG or M4A"


@dataclass(frozen=True)
class Recording:
    rate: int
    seconds: float | None  # as the header claims, if it does
    blocks: Iterator[np.ndarray]  # float32 [sample, channel]


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    """Tell the format by content. A file with no samples fails here, before any work is done."""
    with _decoder(path) as recording:
        first = next(recording.blocks, None)
        if first is None:
            raise file_error(path, "holds no audio samples")
        yield Recording(recording.rate, recording.seconds, chain([first], recording.blocks))


def _decoder(path: Path) -> AbstractContextManager[Recording]:
    head = read_head(path)
    # libsndfile's MP3 decoder writes its complaints straight to stderr, so FFmpeg gets all but these.
    if head.startswith((b"RIFF", b"RF64", b"FORM", b"fLaC")) and head[8:12] not in (b"WEBP", b"AVI "):
        return _with_libsndfile(path)
    return _with_ffmpeg(path)


@contextmanager
def _with_libsndfile(path: Path) -> Iterator[Recording]:
    def blocks() -> Iterator[np.ndarray]:
        try:
            while len(block := file.read(BLOCK, dtype="float32", always_2d=True)):
                yield block
        except soundfile.LibsndfileError as error:
            raise file_error(path, f"the audio is damaged: {error.error_string}") from error

    with path.open("rb") as stream:
        try:
            file = soundfile.SoundFile(stream.fileno(), closefd=False)
        except soundfile.LibsndfileError as error:
            raise file_error(path, NOT_AUDIO) from error
        with file:
            yield Recording(file.samplerate, file.frames / file.samplerate, blocks())


@contextmanager
def _with_ffmpeg(path: Path) -> Iterator[Recording]:
    import av  # slow to import, and not needed for WAV

    def blocks() -> Iterator[np.ndarray]:
        to_float = av.AudioResampler(format="fltp")
        try:
            for packet in container.demux(track):
                try:
                    frames = packet.decode()
                except av.InvalidDataError:  # as a player does, pass over a tag or a torn packet
                    continue
                for frame in frames:
                    yield from (converted.to_ndarray().T for converted in to_float.resample(frame))
        except (av.FFmpegError, ValueError) as error:
            raise file_error(path, "the audio is damaged, or changes its format midway") from error

    # Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told otherwise.
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    with path.open("rb") as stream:
        try:
            # No protocol is allowed, so a playlist cannot make FFmpeg open other files or addresses.
            container = av.open(stream, "r", options={"protocol_whitelist": "none"}, **lenient)
        except (av.FFmpegError, OSError) as error:
            raise file_error(path, NOT_AUDIO) from error
        with container:
            if not container.streams.audio or not container.streams.audio[0].codec_context:
                raise file_error(path, NOT_AUDIO)
            track = container.streams.audio[0]
            yield Recording(track.rate, container.duration and container.duration / av.time_base, blocks())
