"""What the two encoders made of each take. It is kept on disk, so that only the decoder has to run again."""

import hashlib
import pickle
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.audio.framing import Framer
from coda_runtime.backends.interface import Backend
from coda_runtime.files.writing import replacing
from coda_runtime.following.driver import new_stepper
from coda_runtime.following.reading import encoded, read_score
from coda_runtime.models.bundle import Bundle
from coda_runtime.models.interface import Arrays, Tracker
from coda_runtime.models.lite.decoder.observation import HYPOTHESES
from coda_runtime.models.lite.description import LiteDescription
from coda_runtime.models.lite.events import Events, list_events
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.models.lite.templates import TEMPLATE_SIZE
from coda_runtime.notation.tables import Notation
from coda_runtime.sheet.layout import System
from coda_tools.evaluation.following import Trial, piece_name
from coda_tools.evaluation.jumps import samples
from coda_tools.evaluation.kinds import AS_PRINTED
from coda_tools.evaluation.takes import RATE, UNJUDGED, Take

VERSION = 3  # of what is kept
NO_ONSET = -4.0  # a logit
FRAME = np.dtype(
    [
        ("onset", np.float32),
        ("query", np.float32, (HYPOTHESES, TEMPLATE_SIZE)),
        ("offset", np.float32, HYPOTHESES),
        ("is_break", bool),
        ("relaxation", float),
        ("onset_is_late", bool),
    ],
    align=True,
)


@dataclass(frozen=True)
class EncodedTake:
    piece: str
    kind: str
    notation: Notation
    column_bars: np.ndarray  # [column]: the true bar that each lies in
    bars: np.ndarray  # [frame]: as in a `Take`
    frames_file: Path

    @cached_property
    def events(self) -> Events:
        return list_events(self.notation)

    @cached_property
    def frames(self) -> np.ndarray:
        """Of FRAME. Mapped, so that processes share them."""
        return np.asarray(np.load(self.frames_file, mmap_mode="r"))


def encode_piece(bundle: Bundle, work: Path, task: tuple[Trial, Path]) -> Path:
    """Returns the file for `load_takes`, which is made unless it is there."""
    (trial, piece), model = task, bundle.description
    assert isinstance(model, LiteDescription)
    made_from = (
        model.page_sha256,
        model.step_sha256,
        model.front_end,
        model.decoder.break_mode,
        trial,
        VERSION,
        piece,
    )
    index = work / f"{hashlib.sha256(repr(made_from).encode()).hexdigest()[:16]}.pickle"
    if not index.exists():
        takes = _encode(model, bundle.open("cpu")[0], trial, piece, index)
        with replacing(index) as draft:
            draft.write_bytes(pickle.dumps(takes))
    return index


def load_takes(indices: list[Path]) -> list[EncodedTake]:
    return [take for index in indices for take in pickle.loads(index.read_bytes())]


def _encode(
    model: LiteDescription, backend: Backend, trial: Trial, piece: Path, index: Path
) -> list[EncodedTake]:
    takes = []
    for kind, take in trial.takes(piece):
        if kind == AS_PRINTED:
            systems, found = _read(model, backend, take.score)
        notation, frames_file = found, index.with_suffix(f".{AS_PRINTED if take.misread else kind}.npy")
        if take.misread:
            if (spoiled := take.misread(systems)) == systems:
                continue
            _, notation = _read(model, backend, take.score, spoiled)
        else:
            np.save(frames_file, _hear(model, backend, take))
        if notation.playable_bars and (take.bars != UNJUDGED).any():
            columns = notation.columns
            pages = notation.systems.page[notation.bars.system[columns.bar]]
            column_bars = take.pages.bar_at(take.pages.locate(pages, columns.x, columns.y))
            bars = take.bars[: len(np.load(frames_file, mmap_mode="r"))]
            takes.append(EncodedTake(piece_name(piece), kind, notation, column_bars, bars, frames_file))
    return takes


def _read(
    model: LiteDescription, backend: Backend, score: Path, layout: list[System] | None = None
) -> tuple[list[System], Notation]:
    read = read_score(score, model, backend, layout)
    return read.systems, encoded(read, model, backend).notation


class _Listener:
    """A tracker that has no score. In place of an estimate, it gives a row of FRAME."""

    page = None

    def __init__(self, model: LiteDescription) -> None:
        self._hearing = Hearing(model.front_end, model.decoder.break_mode)
        self.features = self._hearing.features

    def decode(self, frames: np.ndarray, outputs: Arrays) -> list[tuple[object, ...]]:
        return [
            (
                *(evidence or (0, 0, 0)),
                not evidence,
                relaxation,
                bool(
                    evidence and evidence.onset > NO_ONSET and onset_is_late(frame, self._hearing.front_end)
                ),
            )
            for frame, (evidence, relaxation) in zip(
                frames, self._hearing.evidence(frames, outputs), strict=False
            )
        ]


def _hear(model: LiteDescription, backend: Backend, take: Take) -> np.ndarray:
    stepper, frames = new_stepper(model, backend), np.array(Framer(model.front_end).push(samples(take), RATE))
    stream, rows = stepper.start(cast(Tracker, _Listener(model))), list[object]()
    while len(rows) < len(frames):
        rows += stepper.advance(stream, frames[len(rows) :])
    return np.array(rows, FRAME)
