"""Rendering notes with the FluidSynth command."""

import io
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile

from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.reading import read_head

SOUNDFONTS = Path("/usr/share/sounds/sf2")  # where Debian puts them
TEST_PIANO = SOUNDFONTS / "TimGM6mb.sf2"
TEST_PIANO_NAMES = ("timgm6mb", "sf_gmbank")  # the second lists the same samples, at twice the rate
DRUM_CHANNEL = 9
TICKS_PER_BEAT = 4800
TICKS_PER_SECOND = 2 * TICKS_PER_BEAT  # at MIDI's default tempo


def training_soundfont(name: str) -> Path:
    """A path, or the name of one of Debian's soundfonts."""
    path = Path(name) if Path(name).exists() else SOUNDFONTS / name
    if path.resolve().stem.casefold() in TEST_PIANO_NAMES:
        raise file_error(path, "is the test piano, and is never trained with")
    return path


def synthesise(
    notes: np.ndarray, soundfont: Path, rate: int, reverb: bool = True, program: int | np.ndarray = 0
) -> np.ndarray:
    """Rows of (start, end, pitch, velocity), in seconds -> mono samples. Each may have its own program."""
    with tempfile.TemporaryDirectory() as folder:
        (midi := Path(folder, "notes.mid")).write_bytes(midi_file(notes, program))
        return render_midi(midi, soundfont, rate, reverb)


def midi_file(notes: np.ndarray, program: int | np.ndarray = 0) -> bytes:
    programs = np.broadcast_to(program, len(notes))
    channels = np.unique(programs, return_inverse=True)[1] % DRUM_CHANNEL
    rows = np.column_stack([notes, channels, programs]).tolist()
    events = [(start, velocity, pitch, *voice) for start, _, pitch, velocity, *voice in rows]
    events += [(end, 0, pitch, *voice) for _, end, pitch, _, *voice in rows]
    track, tick, chosen = mido.MidiTrack(), 0, dict[int, int]()
    for time, *numbers in sorted(events):
        velocity, pitch, channel, own = map(int, numbers)
        if velocity and chosen.get(channel) != own:
            track.append(mido.Message("program_change", channel=channel, program=own))
            chosen[channel] = own
        wait = round(max(time, 0) * TICKS_PER_SECOND) - tick
        track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=velocity, time=wait))
        tick += wait
    mido.MidiFile(ticks_per_beat=TICKS_PER_BEAT, tracks=[track]).save(file=(file := io.BytesIO()))
    return file.getvalue()


def render_midi(midi: Path, soundfont: Path, rate: int, reverb: bool = True) -> np.ndarray:
    # FluidSynth would fall back to the system's default soundfont without a word.
    if not read_head(soundfont).startswith(b"RIFF"):
        raise file_error(soundfont, "is not a soundfont")
    with tempfile.TemporaryDirectory() as folder:
        wave = Path(folder, "rendered.wav")
        options = [
            "-ni",
            "-C0",
            f"-R{int(reverb)}",
            "-g0.5",
            f"-r{rate}",
            "-Ofloat",
            "-osynth.default-soundfont=",
            "-osynth.dynamic-sample-loading=1",
        ]
        command = ["fluidsynth", *options, "-F", str(wave), str(soundfont.absolute()), str(midi.absolute())]
        try:
            subprocess.run(command, check=True, capture_output=True)
        except FileNotFoundError as error:
            raise CodaError(
                "fluidsynth: not found; install it, on Debian with `apt install fluidsynth`"
            ) from error
        except subprocess.CalledProcessError as error:
            raise file_error(midi, f"FluidSynth failed: {error.stderr.decode(errors='replace')}") from error
        samples = soundfile.read(wave, dtype="float32")[0].mean(axis=1)
    if not samples.any():
        raise file_error(soundfont, "made no sound: it is damaged, or has no piano as its first program")
    return samples
