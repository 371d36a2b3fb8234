"""FFmpeg in a process of its own, for macOS.

There the wheels of PyAV and OpenCV define the same Objective-C classes, and a process with both is warned
of crashes. The child sends pickles: the rate and length, then blocks, warnings, and perhaps an error.
"""

import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from coda_runtime.audio.recording import Recording
from coda_runtime.errors import CodaError, CodaWarning, file_error


@contextmanager
def decode(path: Path, ignore_length: bool) -> Iterator[Recording]:
    command = [sys.executable, "-P", "-m", __name__, str(path), str(int(ignore_length))]
    # In a session of its own, Ctrl-C does not reach it.
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, start_new_session=True
    ) as child:
        try:
            assert child.stdout
            received = _received(path, child.stdout)
            yield Recording(*next(received), blocks=received)  # type: ignore[misc]
        finally:
            child.kill()


def _received(path: Path, pipe: IO[bytes]) -> Iterator[Any]:
    try:
        while (message := pickle.load(pipe)) is not None:
            if isinstance(message, CodaError):
                raise message
            if isinstance(message, CodaWarning):
                warnings.warn(message, stacklevel=1)
            else:
                yield message
    except (EOFError, pickle.UnpicklingError) as error:
        raise file_error(path, "the decoder stopped: convert it to WAV with an audio editor") from error


def _send_all(path: Path, ignore_length: bool) -> None:
    from coda_runtime.audio import ffmpeg

    def send(message: object) -> None:
        pickle.dump(message, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    try:
        with warnings.catch_warnings(record=True) as caught, path.open("rb", buffering=0) as file:
            with ffmpeg.decode(path, file, ignore_length) as recording:
                send((recording.rate, recording.seconds))
                for block in recording.blocks:
                    send(block)
            for each in caught:
                if each.category is CodaWarning:
                    send(each.message)
    except CodaError as error:
        send(error)
    send(None)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _send_all(Path(sys.argv[1]), sys.argv[2] == "1")
