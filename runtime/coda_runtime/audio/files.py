"""Opening a recording, to be decoded block by block so that memory does not grow with its length."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from coda_runtime.audio import ffmpeg_process
from coda_runtime.audio.framing import check_stream
from coda_runtime.audio.headers import Length, skip_tag, wave_length
from coda_runtime.audio.recording import BLOCK, Recording, warn_cut_off
from coda_runtime.audio.smf import is_smf
from coda_runtime.errors import CodaError, blaming, file_error
from coda_runtime.files.reading import read_head


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    """Tell the format by content. A file with no samples, or past a limit, fails here, before any work.

    A file that is cut off gives what it holds, and a `CodaWarning` after the last block.
    """
    if is_smf(read_head(path)):
        raise file_error(path, "is MIDI, and audio is needed here")
    with path.open("rb", buffering=0) as file, _decoder(path, file) as recording:
        first = next(recording.blocks, None)
        if first is None:
            raise file_error(path, "holds no audio samples: record or copy it again")
        try:
            check_stream(recording.rate, first.shape[1])
        except CodaError as error:
            raise file_error(path, str(error)) from error
        yield Recording(recording.rate, recording.seconds, chain([first], recording.blocks))


def _decoder(path: Path, file: BinaryIO) -> AbstractContextManager[Recording]:
    """libsndfile reads WAV and AIFF. It gives up on a torn FLAC, and its MP3 decoder writes to stderr."""
    with blaming(path, "read"):
        length = wave_length(file)
        skip_tag(file)
    if length in (Length.RIGHT, Length.CUT_OFF):
        try:
            return _with_libsndfile(path, soundfile.SoundFile(file.fileno(), closefd=False), length)
        except soundfile.LibsndfileError:
            pass  # a codec that it lacks, perhaps
    if sys.platform == "darwin":
        return ffmpeg_process.decode(path, ignore_length=length is Length.UNDERSTATED)
    from coda_runtime.audio import ffmpeg  # slow to import

    return ffmpeg.decode(path, file, ignore_length=length is Length.UNDERSTATED)


@contextmanager
def _with_libsndfile(path: Path, sound: soundfile.SoundFile, length: Length) -> Iterator[Recording]:
    def blocks() -> Iterator[np.ndarray]:
        count, cut_off = 0, length is Length.CUT_OFF
        try:
            while len(block := sound.read(BLOCK, dtype="float32", always_2d=True)):
                count += len(block)
                yield block
        except soundfile.LibsndfileError:
            cut_off = True
        if cut_off and count:
            warn_cut_off(path, count / sound.samplerate)

    with sound:
        yield Recording(sound.samplerate, sound.frames / sound.samplerate, blocks())
