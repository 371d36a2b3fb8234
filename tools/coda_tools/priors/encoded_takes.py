"""What the two encoders made of each take. It is kept on disk, so that only the decoder has to run again."""

import hashlib
import pickle
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import cast

import numpy as np

from coda_runtime import Score
from coda_runtime.audio.attack import onset_is_late
from coda_runtime.audio.framing import Framer
from coda_runtime.audio.midi_files import midi_frames
from coda_runtime.backends.interface import Backend
from coda_runtime.files.writing import replacing
from coda_runtime.following.driver import new_stepper
from coda_runtime.frames import Framing
from coda_runtime.models.bundle import Bundle
from coda_runtime.models.interface import Arrays, Tracker
from coda_runtime.models.lite.decoder.observation import HYPOTHESES
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.description import LiteDescription, shipped_keys
from coda_runtime.models.lite.events import Events, list_events
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.models.lite.keyboard import Keyboard
from coda_runtime.models.lite.templates import TEMPLATE_SIZE
from coda_runtime.notation.tables import Notation
from coda_tools.evaluation.following import Trial, misread_score, piece_name
from coda_tools.evaluation.jumps import samples
from coda_tools.evaluation.kinds import AS_PRINTED
from coda_tools.evaluation.sources import is_engraved
from coda_tools.evaluation.takes import RATE, UNJUDGED, Take

VERSION = 4  # of what is kept
NO_ONSET = -4.0  # a logit
FRAME = np.dtype(
    [
        ("onset", np.float32),
        ("query", np.float16, (HYPOTHESES, TEMPLATE_SIZE)),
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
    is_engraved: bool  # and so played by a program, not by a person
    notation: Notation
    column_bars: np.ndarray  # [column]: the true bar that each lies in
    bars: np.ndarray  # [frame]: as in a `Take`
    heard: Path  # a MIDI file, or an array of FRAME

    @property
    def is_midi(self) -> bool:
        return self.heard.suffix == ".mid"

    @property
    def is_by_people(self) -> bool:
        return not self.is_engraved and self.kind == AS_PRINTED

    @property
    def group(self) -> tuple[object, ...]:
        return self.kind, self.is_midi, self.is_engraved

    @cached_property
    def events(self) -> Events:
        return list_events(self.notation)

    @property
    def frames_file(self) -> Path:
        """An array of FRAME. That of MIDI is made when it is first wanted."""
        path = self.heard.with_suffix(f".{hash(shipped_keys()):x}.npy") if self.is_midi else self.heard
        if not path.exists():
            keyboard, rows = Keyboard(shipped_keys(), DecoderSettings().break_mode), []
            for keys in islice(midi_frames(self.heard, Framing()), len(self.bars)):
                evidence, relaxation = keyboard.encode(keys)
                rows.append((*(evidence or (0, 0, 0)), not evidence, relaxation, keys.is_late))
            with replacing(path) as draft, draft.open("wb") as file:
                np.save(file, np.array(rows, FRAME))
        return path


def encode_piece(bundle: Bundle, work: Path, task: tuple[Trial, Path]) -> Path:
    """Returns the file for `load_takes`, which is made unless it is there."""
    (trial, piece), model = task, bundle.description
    assert isinstance(model, LiteDescription)
    hearing = () if trial.from_midi else (model.step_sha256, model.front_end, model.decoder.break_mode)
    made_from = model.page_sha256, *hearing, trial, VERSION, piece
    index = work / f"{hashlib.sha256(repr(made_from).encode()).hexdigest()[:16]}.pickle"
    if not index.exists():
        takes = _encode(model, bundle.open("cpu")[0], replace(trial, model=bundle.folder), piece, index)
        with replacing(index) as draft:
            draft.write_bytes(pickle.dumps(takes))
    return index


def load_takes(indices: list[Path]) -> list[EncodedTake]:
    return [take for index in indices for take in pickle.loads(index.read_bytes())]


def _encode(
    model: LiteDescription, backend: Backend, trial: Trial, piece: Path, index: Path
) -> list[EncodedTake]:
    takes, score = [], None
    for kind, take in trial.takes(piece):
        score = score or Score(take.score, model=trial.model, cache=True)
        if not (read := misread_score(score, take, trial)) or (take.bars == UNJUDGED).all():
            continue
        heard = index.with_suffix(f".{kind}.{'mid' if take.is_midi else 'npy'}")
        if isinstance(take.audio, bytes):
            heard.write_bytes(take.audio)
        else:
            np.save(heard, _hear(model, backend, take))
        notation = read.notation
        pages = notation.systems.page[notation.bars.system[notation.columns.bar]]
        column_bars = take.pages.bar_at(take.pages.locate(pages, notation.columns.x, notation.columns.y))
        takes.append(
            EncodedTake(piece_name(piece), kind, is_engraved(piece), notation, column_bars, take.bars, heard)
        )
    return takes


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
