"""Helpers for commands that keep running. Tests wait for events, and never for a length of time."""

import io
import os
import queue
import re
import signal
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress

import numpy as np
import soundfile
import soxr
from pythonosc.osc_message import OscMessage

PATIENCE = float(os.environ.get("CODA_PATIENCE", "120"))  # seconds; only a failing test waits so long


class Lines:
    """A pipe, read all the time so that its writer never waits."""

    def __init__(self, pipe):
        self.all, self._unseen = [], queue.SimpleQueue()
        self.reader = threading.Thread(target=self._read, args=[pipe], daemon=True)
        self.reader.start()

    def _read(self, pipe):
        for line in pipe:
            self.all.append(line.decode().rstrip("\r\n"))
            self._unseen.put(self.all[-1])
        self._unseen.put(None)

    def wait_for(self, pattern):
        """The first match in a line that no earlier call has looked at."""
        while (line := self._unseen.get(timeout=PATIENCE)) is not None:
            if match := re.search(pattern, line):
                return match
        raise AssertionError(f"the command ended without saying {pattern!r}: {self.all[-9:]}")


class Running:
    def __init__(self, process):
        self.process, self.out, self.err = process, Lines(process.stdout), Lines(process.stderr)

    def link(self):
        return self.err.wait_for(r"^Viewer: (\S+)")[1]

    def send(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def wait(self):
        status = self.process.wait(PATIENCE)
        for lines in (self.out, self.err):
            lines.reader.join(PATIENCE)
        assert not any("Traceback" in line for line in self.err.all), self.err.all
        return status

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.wait()


@contextmanager
def running(*line, environment=None, **options):
    process = subprocess.Popen(
        list(map(str, line)),
        env=os.environ | {"PYTHONIOENCODING": "utf-8"} | (environment or {}),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        **options,
    )
    try:
        yield Running(process)
    finally:
        process.terminate()  # which lets it remove its temporary files
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()
        with suppress(BrokenPipeError):
            process.stdin.close()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def encoded(wave, rate, subtype="PCM_16", form="RAW"):
    soundfile.write(buffer := io.BytesIO(), wave, rate, subtype, format=form)
    return buffer.getvalue()


class Microphone:
    """A PulseAudio server of our own, whose one source reads a pipe. PortAudio reaches it through ALSA."""

    RATE = 44100

    def __init__(self, folder):
        self._pipe, socket = folder / "pipe", folder / "socket"
        (folder / ".asoundrc").write_text("pcm.piano { type pulse }\npcm.!default { type pulse }\n")
        self.environment = {
            "HOME": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
            "PULSE_SERVER": f"unix:{socket}",
        }
        modules = [
            f"module-pipe-source file={self._pipe} format=s16le rate={self.RATE} channels=2",
            f"module-native-protocol-unix socket={socket} auth-anonymous=1",
        ]
        flags = ["-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        self._server = subprocess.Popen(
            ["pulseaudio", *flags, *(f"--load={module}" for module in modules)],
            env=os.environ | self.environment | {"DBUS_SESSION_BUS_ADDRESS": "disabled:"},
            stderr=subprocess.DEVNULL,
        )
        wait_until(socket.exists)

    def play(self, wave, rate):
        """All at once. The server holds about 10 s for a listener that is behind."""
        stereo = np.repeat(soxr.resample(wave, rate, self.RATE)[:, None], 2, axis=1)
        self._pipe.write_bytes(encoded(stereo, self.RATE))

    def unplug(self):
        self._server.kill()
        self._server.wait()


class OscListener:
    def __init__(self, listening):
        self._socket, self.heard = listening, defaultdict(list)
        listening.bind(("127.0.0.1", 0))
        listening.settimeout(PATIENCE)
        self.address = f"127.0.0.1:{listening.getsockname()[1]}"

    def wait_for(self, address, first_argument):
        while first_argument not in [arguments[0] for arguments in self.heard[address]]:
            message = OscMessage(self._socket.recv(1024))
            self.heard[message.address].append(message.params)
