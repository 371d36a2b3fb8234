"""Engraved pieces with exact truth: a folder each, holding `score.pdf` and `truth.json`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_json
from coda_runtime.sheet.layout import Box, Staff, System

VELOCITY = 80
RELEASE_EARLY = 0.01  # seconds, so that a repeated note is struck again
UNKNOWN = -1  # what the engraver did not tell
HEAD = np.dtype(
    [
        ("bar", int),
        ("x", float),
        ("y", float),
        ("pitch", int),
        ("beat", float),
        ("beats", float),
        ("tied", bool),
        ("step", int),  # diatonic, from C0
        ("trilled", int),  # 1 under a trill or tremolo sign
        ("face", float),  # the beats that its flags and dots say
        ("tuplet", int),
        ("small", int),  # 1 for a grace note or a cue
        ("slash", bool),
        ("staff", int),  # the nearest of its system, from 0
    ]
)
REST = np.dtype([("bar", int), ("x", float), ("y", float), ("face", float), ("tuplet", int)])


@dataclass(frozen=True)
class Piece:
    """Coordinates are fractions of the page, and a beat is a quarter note."""

    score: Path
    bpm: float
    systems: tuple[System, ...]
    bar_system: np.ndarray  # [bar]: index of its system
    bar_beat: np.ndarray  # [bar + 1]: at which it begins, and at which the last ends
    heads: np.ndarray  # of HEAD, one for each printed note head, in order of time
    rests: np.ndarray | None = None  # of REST, if the engraver told them

    def struck_notes(self) -> np.ndarray:
        """The heads that are struck, each lengthened by the heads tied to it."""
        notes, struck = self.heads.copy(), np.ones(len(self.heads), bool)
        latest: dict[int, int] = {}
        for index, (pitch, beat, beats, tied) in enumerate(
            self.heads[["pitch", "beat", "beats", "tied"]].tolist()
        ):
            if tied and pitch in latest:
                held = notes[latest[pitch]]
                held["beats"] = max(held["beats"], beat + beats - held["beat"])
                struck[index] = False
            else:
                latest[pitch] = index
        return notes[struck]

    def played_evenly(self) -> np.ndarray:
        """A row of (start, end, pitch, velocity) for each struck note, at the written tempo, from time 0."""
        notes = self.struck_notes()
        start = (notes["beat"] - notes["beat"].min()) * 60 / self.bpm
        end = start + np.maximum(notes["beats"] * 60 / self.bpm - RELEASE_EARLY, RELEASE_EARLY)
        return np.column_stack([start, end, notes["pitch"], np.full(len(notes), VELOCITY)])


def piece_folders(split: Path) -> list[Path]:
    folders = sorted(truth.parent for truth in split.glob("*/truth.json"))
    if not folders:
        raise file_error(split, "holds no pieces: expected a folder for each, with score.pdf and truth.json")
    return folders


def load_piece(folder: Path) -> Piece:
    score, truth = folder / "score.pdf", folder / "truth.json"
    try:
        with pypdfium2.PdfDocument(score) as document:
            page_sizes = np.array([document.get_page_size(index) for index in range(len(document))])
    except (OSError, pypdfium2.PdfiumError) as error:
        raise file_error(score, "is missing, or is not a PDF") from error
    try:
        return _parse(score, read_json(truth), page_sizes)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise file_error(truth, f"is not the truth of an engraved piece: {error!r}") from error


def _parse(score: Path, truth: Any, page_sizes: np.ndarray) -> Piece:
    sizes = page_sizes[[system["page"] for system in truth["systems"]]]  # [system, (width, height)] in points
    bar_system = np.array([bar["system"] for bar in truth["bars"]])
    bar_boxes = np.array([bar["box"] for bar in truth["bars"]]) / np.tile(sizes[bar_system], 2)
    systems = []
    for index, system in enumerate(truth["systems"]):
        box = Box(*(system["box"] / np.tile(sizes[index], 2)).tolist())
        staves = tuple(
            Staff(((box.left, (top + bottom) / 2), (box.right, (top + bottom) / 2)), bottom - top)
            for top, bottom in (np.array(system["staves"]) / sizes[index, 1]).tolist()
            if bottom > top  # a one-line staff has no pitches
        )
        bars = tuple(Box(*bar) for bar in bar_boxes[bar_system == index].tolist())
        systems.append(System(system["page"] + 1, box, bars, staves))

    unknown = dict.fromkeys(("step", "trilled", "face", "tuplet", "small"), UNKNOWN) | {
        "slash": 0,
        "staff": 0,
    }
    notes = (unknown | dict(zip(truth["note_fields"], note, strict=True)) for note in truth["notes"])
    heads = np.array([tuple(note[name] for name in HEAD.names or ()) for note in notes], HEAD)
    rests = np.array([tuple(rest) for rest in truth.get("rests", ())], REST)
    for symbols in (heads, rests):
        symbols["x"] /= sizes[bar_system[symbols["bar"]], 0]
        symbols["y"] /= sizes[bar_system[symbols["bar"]], 1]
    for index, own in enumerate(systems):
        middles, inside = np.array([s.middle[0][1] for s in own.staves]), bar_system[heads["bar"]] == index
        heads["staff"][inside] = np.searchsorted((middles[1:] + middles[:-1]) / 2, heads["y"][inside])
    heads = heads[np.argsort(heads["beat"], kind="stable")]
    last = truth["bars"][-1]
    bar_beat = np.array([*(bar["beat"] for bar in truth["bars"]), last["beat"] + last["beats"]], float)
    return Piece(
        score,
        float(truth["bpm"]),
        tuple(systems),
        bar_system,
        bar_beat,
        heads,
        rests if "rests" in truth else None,
    )
