"""A take is a score, a recording, and the truth about both. There is one for each piece's folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from coda_runtime.audio.spectrum import FrontEnd
from coda_runtime.errors import file_error
from coda_runtime.files import read_json
from coda_tools.evaluation.page_truth import PageTruth
from coda_training.data.corpus import Piece, load_piece
from coda_training.data.fluidsynth import render_midi, synthesise

RATE, FRAMES_PER_SECOND = FrontEnd().rate, FrontEnd().frames_per_second


@dataclass(frozen=True)
class Take:
    score: Path
    audio: Path
    pages: PageTruth
    bars: np.ndarray  # [frame]: the true bar, or -1 where the frame is not judged
    onset_frames: np.ndarray  # may be empty
    onset_places: np.ndarray


def load_take(folder: Path, soundfont: Path, scratch: Path) -> Take:
    """A piece that has no recording is played on `soundfont`, into `scratch`."""
    truth = read_json(folder / "truth.json")
    try:
        if "notes" in truth:
            return _engraved_take(load_piece(folder), soundfont, scratch / "take.wav")
        return _labelled_take(folder, truth, soundfont, scratch / "take.wav")
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise file_error(folder / "truth.json", f"is not the truth of a piece: {error!r}") from error


def _engraved_take(piece: Piece, soundfont: Path, audio: Path) -> Take:
    notes, rows = piece.struck_notes(), piece.played_evenly()
    soundfile.write(audio, synthesise(rows, soundfont, RATE), RATE, "FLOAT")

    pages = PageTruth(
        np.array([system.page for system in piece.systems]),
        np.array([system.box for system in piece.systems]),
        piece.bar_system,
        np.array([bar for system in piece.systems for bar in system.bars]),
    )
    places = pages.place(piece.bar_system[notes["bar"]], notes["x"])
    frames, places = _merge_onsets((rows[:, 0] * FRAMES_PER_SECOND).astype(int), places)
    latest = np.searchsorted(frames, np.arange(frames[-1] + 1), side="right") - 1
    return Take(piece.score, audio, pages, pages.bar_at(places)[latest], frames, places)


def _labelled_take(folder: Path, truth: Any, soundfont: Path, rendered: Path) -> Take:
    score = _first(folder, "score.pdf", "*.npz") or folder
    audio = _first(folder, "audio.*", "*.wav")
    if audio is None:
        if not (folder / "performance.mid").exists():
            raise file_error(folder, "has no recording and no performance.mid")
        audio = rendered
        soundfile.write(audio, render_midi(folder / "performance.mid", soundfont, RATE), RATE, "FLOAT")

    pages = PageTruth(
        np.array([system["page"] + 1 for system in truth["systems"]]),
        np.array([system["box"] for system in truth["systems"]]),
        np.array([bar["system"] for bar in truth["bars"]]),
        np.array([bar["box"] for bar in truth["bars"]]),
        truth.get("all_systems_labelled", True),
    )
    times = np.arange(int(truth["end"] * FRAMES_PER_SECOND)) / FRAMES_PER_SECOND
    played = np.searchsorted([entry["time"] for entry in truth["bar_times"]], times, side="right")
    bars = np.array([-1, *(entry["bar"] for entry in truth["bar_times"])])[played]
    onsets = np.array([[o["time"], o["page"] + 1, o["x"], o["y"]] for o in truth.get("onsets", [])]).reshape(
        -1, 4
    )
    frames = (onsets[:, 0] * FRAMES_PER_SECOND).astype(int)
    return Take(score, audio, pages, bars, *_merge_onsets(frames, pages.locate(*onsets[:, 1:].T)))


def _first(folder: Path, *patterns: str) -> Path | None:
    return next((path for pattern in patterns for path in sorted(folder.glob(pattern))), None)


def _merge_onsets(frames: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The notes of one frame are one onset, at their median place."""
    merged = np.unique(frames)
    return merged, np.array([np.median(places[frames == frame]) for frame in merged])
