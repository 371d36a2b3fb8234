"""Engraving and rendering the demo, and writing its truth for the tests."""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import scipy.signal
import soundfile

from coda_runtime import demo
from coda_tools.engraving.with_lilypond import engrave_with_lilypond
from coda_training.augmentation.rooms import random_room
from coda_training.data.corpus import Piece, load_piece
from coda_training.data.fluidsynth import SOUNDFONTS, synthesise

SOURCE = Path(__file__).with_name("waltz.ly")
TEST_DATA = Path(__file__).parents[3] / "tests" / "data" / "demo"
ORDER = [*range(8), *range(24)]  # bars as played: the repeat is taken in time, with no pause
BEATS_IN_BAR = 3
LEAD_IN, TAIL = 1.5, 2.0  # seconds of room noise
RATE = 22050


def make_demo() -> None:
    truth = engrave_with_lilypond(SOURCE, demo.SCORE)
    (TEST_DATA / "truth.json").write_text(json.dumps(truth.to_json()) + "\n")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(demo.SCORE, folder)
        shutil.copy(TEST_DATA / "truth.json", folder)
        piece = load_piece(Path(folder))

    rng = np.random.default_rng(0)
    notes, bar_starts = _play(piece, rng)
    wave = synthesise(notes, SOUNDFONTS / "MuseScore_General_Full.sf2", RATE)
    wave = scipy.signal.oaconvolve(wave, random_room(RATE, rng))[: int((bar_starts[-1] + TAIL) * RATE)]
    wave = 0.7 * wave / abs(wave).max() + rng.normal(0, 4e-4, len(wave))
    with soundfile.SoundFile(demo.AUDIO, "w", RATE, 1) as file:
        for block in np.array_split(wave, 100):  # libsndfile's Vorbis encoder overflows on long blocks
            file.write(block)
    bar_times = [
        {"time": round(time, 3), "bar": bar} for time, bar in zip(bar_starts.tolist(), ORDER, strict=False)
    ]
    (TEST_DATA / "played.json").write_text(
        json.dumps({"bar_times": bar_times, "end": round(bar_starts[-1], 3)}) + "\n"
    )


def _play(piece: Piece, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (start, end, pitch, velocity), and the time of each bar line."""
    beats = np.arange(BEATS_IN_BAR * len(ORDER))
    phrasing = (
        1 + 0.18 * (beats % 12 / 11) ** 3 + 0.3 * (beats / beats[-1]) ** 20 + rng.normal(0, 0.025, len(beats))
    )
    clock = LEAD_IN + np.r_[0, np.cumsum(phrasing * 60 / piece.bpm)]
    written, rows = piece.struck_notes(), []
    for place, bar in enumerate(ORDER):
        for note in written[written["bar"] == bar]:
            beat = note["beat"] + BEATS_IN_BAR * (place - bar)
            start, end = np.interp([beat, beat + 0.95 * note["beats"]], np.arange(len(clock)), clock)
            velocity = (78 if note["pitch"] > 62 else 58) + rng.normal(0, 5)
            rows.append((start + abs(rng.normal(0, 0.006)), end, note["pitch"], velocity))
    return np.array(rows), clock[::BEATS_IN_BAR]
