"""Decoding compressed audio and the sound of videos, with the FFmpeg that comes inside PyAV."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, groupby
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np
from av.container import InputContainer

from coda_runtime.audio.framing import check_stream
from coda_runtime.audio.headers import mp3_is_cut_off, ogg_is_cut_off
from coda_runtime.audio.recording import BLOCK, Recording, warn_cut_off
from coda_runtime.errors import CodaError, file_error, warn_about

STATING_LENGTH = {"flac", "mov", "matroska"}  # containers, by FFmpeg's first name for them
SLACK = 0.25  # seconds by which a whole file may fall short of its stated length, for an encoder's padding
VIDEO_SLACK = 2.0  # seconds by which the sound may stop before the picture
GAPS = (0.07, 10.0)  # seconds; less is jitter of time stamps, and more is a clock that was set anew
NOT_AUDIO = "cannot be read as audio: give a recording such as WAV, FLAC, MP3, OGG or M4A"
NO_INDEX = "the recording is cut off or was never finished, and has no index: copy it again, or repair it"


@contextmanager
def decode(path: Path, file: BinaryIO, ignore_length: bool) -> Iterator[Recording]:
    """With `ignore_length`, a WAV file's samples go on to its end."""
    # No protocol is allowed, so a playlist cannot make FFmpeg open other files or addresses.
    options = {"protocol_whitelist": "none"} | ({"ignore_length": "1"} if ignore_length else {})
    # Before version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told otherwise.
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    file.seek(0)
    is_mp4 = file.read(8).endswith(b"ftyp")
    file.seek(0)
    try:
        container = av.open(_QuietFile(file), "r", container_options=options, **lenient)
    except (av.FFmpegError, OSError, ValueError) as error:
        raise file_error(path, NO_INDEX if is_mp4 else NOT_AUDIO) from error
    with container:
        tracks = [track for track in container.streams.audio if track.codec_context]
        if not tracks:
            raise file_error(path, NOT_AUDIO)
        frames = _frames(path, file, container, tracks[0])
        # The header's rate is not always the decoder's: HE-AAC doubles it.
        first = next(frames, None)
        rate = first.sample_rate if first else tracks[0].rate
        blocks = _blocks(path, chain([first] if first else [], frames), rate)
        stated = None if ignore_length else container.duration
        yield Recording(rate, stated and stated / av.time_base, blocks)


class _QuietFile:
    """A damaged index sends FFmpeg to impossible places. PyAV would print the exception of each such seek."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.name, self.read, self.tell = file, file.name, file.read, file.tell

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:
            return -1


def _frames(
    path: Path, file: BinaryIO, container: InputContainer, track: av.AudioStream
) -> Iterator[av.AudioFrame]:
    """As a player does, pass over what cannot be decoded. Warns at the end if the file was not whole."""
    kind, seconds, torn = container.format.name.split(",")[0], 0.0, False
    try:
        for packet in container.demux(track):
            if packet.size:  # an empty one ends the stream. WAV's packets are FFmpeg's own, and may be short.
                torn = packet.is_corrupt and kind != "wav"
            try:
                frames = packet.decode()
            except av.FFmpegError:
                torn = torn or kind == "aac"  # elsewhere it may be a tag
                continue
            for frame in frames:
                seconds = max(seconds, frame.time or 0.0) + frame.samples / frame.sample_rate
                yield frame
    except (av.FFmpegError, IndexError):  # the second: a stream that the header did not announce
        torn = True
    if seconds and (torn or _ends_early(file, kind, container, track, seconds)):
        warn_cut_off(path, seconds)


def _ends_early(
    file: BinaryIO, kind: str, container: InputContainer, track: av.AudioStream, seconds: float
) -> bool:
    if kind == "ogg":
        return ogg_is_cut_off(file)
    if kind == "mp3":
        return mp3_is_cut_off(file)
    if kind not in STATING_LENGTH:
        return False
    if track.duration and track.time_base:
        return seconds < track.duration * track.time_base - SLACK
    # The container's length is that of its longest stream.
    slack = SLACK if len(container.streams) == 1 else VIDEO_SLACK
    return seconds < (container.duration or 0) / av.time_base - slack


def _blocks(path: Path, frames: Iterator[av.AudioFrame], rate: int) -> Iterator[np.ndarray]:
    """At one rate and with one set of channels, though files that were joined may change both."""
    layout, due, first_gap = None, math.inf, None
    try:
        for _, alike in groupby(frames, lambda f: (f.format.name, f.layout.name, f.sample_rate)):
            first = next(alike)
            check_stream(first.sample_rate, first.layout.nb_channels)
            layout = layout or first.layout
            # A codec's frames are short, and much of the cost of a block is the same for any length.
            # Most decode to planes, which then need no conversion; but PyAV takes only a few of them.
            kind = "fltp" if layout.nb_channels <= 2 else "flt"
            gathered, converter = av.AudioFifo(), av.AudioResampler(kind, layout, rate)
            for frame in chain([first], alike):
                gap = 0.0 if frame.time is None else frame.time - due
                if abs(gap) >= GAPS[1]:
                    due = frame.time or 0.0
                elif gap > GAPS[0]:  # filled, so that later times are still the file's
                    first_gap = first_gap or due
                    yield from _drain(gathered, converter)
                    yield from _silence(round(gap * rate), layout.nb_channels)
                    due += gap
                due += frame.samples / frame.sample_rate  # by count, so that jitter does not add up
                frame.pts = None  # the queue would refuse any jump in it
                gathered.write(frame)
                if gathered.samples >= BLOCK:
                    yield from _drain(gathered, converter)
            yield from _drain(gathered, converter)
            yield from map(_samples, converter.resample(None))
    except (av.FFmpegError, ValueError) as error:
        raise file_error(path, "the audio is damaged: convert it to WAV with an audio editor") from error
    except CodaError as error:
        raise file_error(path, str(error)) from error
    if first_gap is not None:
        warn_about(path, f"has gaps or damage, first at {first_gap:.1f} s, which were read as silence")


def _drain(gathered: av.AudioFifo, converter: av.AudioResampler) -> Iterator[np.ndarray]:
    if (frame := gathered.read()) is not None:
        yield from map(_samples, converter.resample(frame))


def _silence(samples: int, channels: int) -> Iterator[np.ndarray]:
    for start in range(0, samples, BLOCK):
        yield np.zeros((min(BLOCK, samples - start), channels), np.float32)


def _samples(frame: av.AudioFrame) -> np.ndarray:
    samples = frame.to_ndarray()
    return samples.T if frame.format.is_planar else samples.reshape(-1, frame.layout.nb_channels)
