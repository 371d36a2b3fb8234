"""Listening through PortAudio, which is loaded only when a microphone is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from coda_runtime.audio.feed import Feed
from coda_runtime.errors import CodaError, file_error

VIRTUAL_CHANNELS = 32  # ALSA's software devices offer this many or more, whatever lies behind them
PATIENCE = 10.0  # seconds; some drivers just fall silent when a device is unplugged
WASAPI, MME_LETTERS = "Windows WASAPI", 31  # MME cuts a name after so many
INSTALL_HINT = "on Debian or Ubuntu, run: sudo apt install libportaudio2"


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    host_api: str
    rate: int
    channels: int
    is_default: bool


def input_devices() -> list[Device]:
    sounddevice = _load_sounddevice()
    devices = [
        Device(
            each["index"],
            each["name"],
            sounddevice.query_hostapis(each["hostapi"])["name"],
            round(each["default_samplerate"]),
            each["max_input_channels"] if each["max_input_channels"] < VIRTUAL_CHANNELS else 2,
            each["index"] == sounddevice.default.device[0],
        )
        for each in sounddevice.query_devices()
        if each["max_input_channels"]
    ]
    if not devices:
        raise CodaError("no microphone found: plug one in, and allow this program to use it")
    return devices


def find_device(wanted: str | None) -> Device:
    """By number, by name or by part of a name. With none, the system's default."""
    devices = input_devices()
    if wanted is None:
        matches = [max(devices, key=lambda device: device.is_default)]
    elif wanted.isdecimal():
        matches = [device for device in devices if str(device.number) == wanted]
    else:
        matches = [device for device in devices if wanted.casefold() == device.name.casefold()][:1]
        matches = matches or [device for device in devices if wanted.casefold() in device.name.casefold()]
    if not (wanted or "").isdecimal():
        matches = _through_wasapi(matches, devices)
    if len({device.name for device in matches}) != 1:
        cause = "several microphones match" if matches else "no such microphone"
        raise CodaError(f"--device {wanted!r}: {cause}; see coda-run --list-devices")
    return matches[0]


def _through_wasapi(matches: list[Device], devices: list[Device]) -> list[Device]:
    """Windows lists a device once for each host API, and the others add a tenth of a second."""
    names = {each.name for each in matches}
    same = [
        each for each in devices if each.host_api == WASAPI and names & {each.name, each.name[:MME_LETTERS]}
    ]
    return same or matches


@contextmanager
def open_microphone(device: Device, rate: int | None = None, channels: int | None = None) -> Iterator[Feed]:
    """At the device's own rate and channels, unless others are given."""
    sounddevice = _load_sounddevice()
    feed = Feed(device.name, rate or device.rate, channels or device.channels, patience=PATIENCE)

    def on_audio(block: np.ndarray, _samples: int, _time: object, status: Any) -> None:
        feed.has_gaps |= status.input_overflow
        feed.put(block.copy())  # PortAudio reuses its buffer

    try:
        stream = sounddevice.InputStream(
            device=device.number,
            samplerate=feed.rate,
            channels=feed.channels,
            dtype="float32",
            latency="low",
            # Without it, WASAPI refuses all but the device's own rate.
            extra_settings=sounddevice.WasapiSettings(auto_convert=True)
            if device.host_api == WASAPI
            else None,
            callback=on_audio,
            finished_callback=lambda: feed.end(vanished=True),
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise file_error(device.name, f"cannot be listened to: {error.args[0]}") from error
    try:
        yield feed
    finally:
        feed.end()
        stream.close()


def _load_sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise CodaError(f"the microphone needs the PortAudio library; {INSTALL_HINT}") from error
    except Exception as error:  # its PortAudioError, which cannot be named while the import fails
        raise CodaError(f"the microphone cannot be used: {error}") from error
    return sounddevice
