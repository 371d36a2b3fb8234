"""The three kinds of data that can be measured on: engraved pieces, labelled recordings and MSMD."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coda_runtime.audio.midi_files import read_midi
from coda_runtime.errors import blaming, file_error
from coda_runtime.files.reading import read_json
from coda_tools.evaluation.notation import Notation, Order, read_notation
from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.takes import (
    BEAT,
    FRAMES_PER_SECOND,
    RATE,
    UNJUDGED,
    Take,
    bars_of_onsets,
    merge_onsets,
)
from coda_training.data.fluidsynth import render_midi
from coda_training.data.msmd import read_msmd

LEAST_STEP = 0.005  # of a system's width: a labelled cursor that moves further is at a new onset


@dataclass(frozen=True)
class Source:
    piece: Path
    soundfont: Path | None  # with none, what is not recorded is played as MIDI
    take: Take
    notation: Notation | None = None
    order: Order | None = None


def find_pieces(data: Path) -> list[Path]:
    """`data` is one piece or a folder of them. A piece is a folder with `truth.json`, or an MSMD file."""
    with blaming(data, "read"):
        if (data / "truth.json").exists() or (data.is_file() and data.suffix.lower() == ".npz"):
            return [data]
        pieces = sorted([*(truth.parent for truth in data.glob("*/truth.json")), *data.glob("*.npz")])
    if not pieces:
        raise file_error(
            data, "holds no pieces: expected a folder with truth.json, or an MSMD .npz, for each"
        )
    return pieces


def is_engraved(piece: Path) -> bool:
    return piece.is_dir() and "notes" in read_json(piece / "truth.json")


def load_source(piece: Path, soundfont: Path | None, roughness: np.random.Generator | None = None) -> Source:
    """A piece that has no recording is played on `soundfont`; an engraved one roughly, given `roughness`."""
    if piece.is_file():
        return Source(piece, soundfont, _msmd_take(piece))
    truth = read_json(piece / "truth.json")
    try:
        if "notes" not in truth:
            return Source(piece, soundfont, _labelled_take(piece, truth, soundfont))
        notation = read_notation(piece, truth["bars"], soundfont, roughness)
        return Source(piece, soundfont, notation.play(notation.notes), notation)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise file_error(piece / "truth.json", f"is not the truth of a piece: {error!r}") from error


def _msmd_take(path: Path) -> Take:
    systems, notes, audio = read_msmd(path)
    pages = PageTruth.of(systems)
    onsets = merge_onsets(notes["time"], notes["bar"], pages.place(notes["system"], notes["x"]))
    return Take(path, audio, pages, bars_of_onsets(onsets), onsets)


def labelled_pages(truth: Any) -> PageTruth:
    return PageTruth(
        np.array([system["page"] + 1 for system in truth["systems"]]),
        np.array([system["box"] for system in truth["systems"]]),
        np.array([bar["system"] for bar in truth["bars"]]),
        np.array([bar["box"] for bar in truth["bars"]]),
        truth.get("all_systems_labelled", True),
    )


def played_on(soundfont: Path | None, midi: Path) -> bytes | np.ndarray:
    return render_midi(midi, soundfont, RATE) if soundfont else midi.read_bytes()


def keys_struck(midi: Path) -> np.ndarray:
    struck = read_midi(midi).struck()
    return np.c_[struck["seconds"], struck["data"][:, 1], np.zeros(len(struck))]


def score_in(folder: Path) -> Path:
    return _first(folder, "score.*", "*.npz") or folder


def _labelled_take(folder: Path, truth: Any, soundfont: Path | None) -> Take:
    audio: Path | bytes | np.ndarray | None = _first(folder, "audio.*", "*.wav")
    if audio is None:
        if not (folder / "performance.mid").exists():
            raise file_error(folder, "has no recording and no performance.mid")
        audio = played_on(soundfont, folder / "performance.mid")
    pages = labelled_pages(truth)
    times = np.arange(int(truth["end"] * FRAMES_PER_SECOND)) / FRAMES_PER_SECOND
    played = np.searchsorted([entry["time"] for entry in truth["bar_times"]], times, side="right")
    bars = np.array([UNJUDGED, *(entry["bar"] for entry in truth["bar_times"])])[played]
    for start, end in truth.get("unlabelled", ()):
        bars[(times >= start) & (times < end)] = UNJUDGED

    marks = truth.get("onsets") or truth.get("track", [])
    time, page, x, y = np.array([[m["time"], m["page"] + 1, m["x"], m["y"]] for m in marks]).reshape(-1, 4).T
    places = pages.locate(page, x, y)
    if "onsets" not in truth:
        moves = abs(np.diff(places, prepend=np.inf)) > LEAST_STEP
        time, places = time[moves], places[moves]
    return Take(
        score_in(folder),
        audio,
        pages,
        bars,
        merge_onsets(time, pages.bar_at(places), places),
        labels=tuple((bar["piece"] + 1, bar["label"]) for bar in truth["bars"] if "label" in bar),
        beats=np.array(
            [(each["time"], each["bar"], each["beat"]) for each in truth.get("beat_times", [])], BEAT
        ),
        struck=keys_struck(folder / "performance.mid")
        if (folder / "performance.mid").exists()
        else np.zeros((0, 3)),
        twins=np.array(truth["twins"]) if "twins" in truth else None,
    )


def _first(folder: Path, *patterns: str) -> Path | None:
    return next((path for pattern in patterns for path in sorted(folder.glob(pattern))), None)
