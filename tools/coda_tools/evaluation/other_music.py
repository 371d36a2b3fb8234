"""Takes that are not of their score: another piece, and speech."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from pydoc_data.topics import topics

import numpy as np

from coda_runtime.errors import CodaError
from coda_tools.evaluation.jumps import samples
from coda_tools.evaluation.takes import FRAMES_PER_SECOND, HOP, OTHER_MUSIC, UNJUDGED, Take

TURN, WHOLE, GRACE = 20, 40, 8  # seconds: of each piece in turn; of another throughout; that do not count
VOICES, WORDS = ("kal16", "awb", "rms", "slt"), 110  # of Flite


def going_wrong(right: Take, wrong: Take) -> Take:
    """The opening of a piece, and then straight on into that of another."""
    (before, bars), (after, other_bars) = (_opening(take, TURN) for take in (right, wrong))
    bars = np.r_[bars, np.full(len(other_bars), OTHER_MUSIC)]
    return replace(
        right, audio=np.r_[before, after], bars=bars, onsets=right.onsets[:0], struck=right.struck[:0]
    )


def other_music(right: Take, wrong: Take) -> Take:
    return _instead(
        right, wrong.audio if isinstance(wrong.audio, bytes) else _opening(wrong, WHOLE)[0], len(wrong.bars)
    )


def speech(right: Take, rng: np.random.Generator) -> Take:
    """Some of Python's manual, read by a synthesiser that nothing is trained on."""
    words = [word for word in " ".join(topics.values()).split() if word.rstrip(".,").isalpha()]
    text = " ".join(words[rng.integers(len(words) - WORDS) :][:WORDS])
    with tempfile.TemporaryDirectory(prefix="coda-") as folder:
        wave = Path(folder, "speech.wav")
        try:
            subprocess.run(["flite", "-voice", rng.choice(VOICES), "-t", text, "-o", wave], check=True)
        except FileNotFoundError as error:
            raise CodaError("flite: not found; install it, on Debian with `apt install flite`") from error
        spoken = samples(replace(right, audio=wave))
    return _instead(right, spoken, len(spoken) // HOP)


def _instead(right: Take, audio: bytes | np.ndarray, frames: int) -> Take:
    seconds = np.arange(min(frames, round(WHOLE * FRAMES_PER_SECOND))) / FRAMES_PER_SECOND
    return replace(
        right,
        audio=audio,
        bars=np.where(seconds < GRACE, UNJUDGED, OTHER_MUSIC),
        onsets=right.onsets[:0],
        struck=right.struck[:0],
    )


def _opening(take: Take, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Its samples at one level, and its bars."""
    first = int(np.argmax(take.bars != UNJUDGED))
    wave = samples(take)[first * HOP :]
    count = min(round(seconds * FRAMES_PER_SECOND), len(take.bars) - first, len(wave) // HOP)
    wave = wave[: count * HOP]
    return wave * (0.05 / wave.std()), take.bars[first : first + count]
