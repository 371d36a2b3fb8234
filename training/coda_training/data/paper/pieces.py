"""A piece as `paper` trains on it: square pages, a recording, and the truth of every frame."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from coda_runtime.errors import file_error
from coda_runtime.models.paper.square_page import SquarePage, square_page
from coda_runtime.sheet.layout import System, bar_systems
from coda_runtime.sheet.sources import open_stored_pages
from coda_training.data.msmd import read_msmd
from coda_training.models.paper.backbone import PAGE_SIZE
from coda_training.models.paper.model import FRONT_END

# Systems and bars count on the page, an index into `pages`. `place` is (x, y) as fractions of the bar.
TRUTH = np.dtype(
    [("page", int), ("system", int), ("bar", int), ("place", np.float32, 2), ("onset", bool), ("valid", bool)]
)


@dataclass(frozen=True)
class PaperPiece:
    pages: list[SquarePage]  # those with systems
    audio: Path  # at the front end's rate
    frames: np.ndarray  # of TRUTH

    def samples(self, first_frame: int, last_frame: int) -> np.ndarray:
        """What those frames cover, both included. Past the end there are zeros."""
        count = (last_frame - first_frame) * FRONT_END.hop + FRONT_END.window
        start = first_frame * FRONT_END.hop
        return soundfile.read(self.audio, count, start, dtype="float32", always_2d=True, fill_value=0)[
            0
        ].mean(axis=1)


def load_msmd_piece(path: Path) -> PaperPiece:
    return build_piece(path, *read_msmd(path))


def build_piece(score: Path, systems: Sequence[System], notes: np.ndarray, audio: Path) -> PaperPiece:
    try:
        info = soundfile.info(audio)
    except soundfile.LibsndfileError as error:
        raise file_error(audio, "is missing, or is not a WAV file") from error
    if info.samplerate != FRONT_END.rate or not info.frames:
        raise file_error(audio, f"must hold audio at {FRONT_END.rate} Hz")
    numbers = sorted({system.page for system in systems})
    with open_stored_pages(score) as renderers:
        pages = [
            square_page(renderers[n - 1](), [s for s in systems if s.page == n], PAGE_SIZE) for n in numbers
        ]
    return PaperPiece(pages, audio, _frame_truth(systems, notes, -(-info.frames // FRONT_END.hop)))


def _frame_truth(systems: Sequence[System], notes: np.ndarray, count: int) -> np.ndarray:
    """The notes of a frame are one onset, and each frame takes the latest onset, or else the first."""
    _, system_page = np.unique([system.page for system in systems], return_inverse=True)
    bars = [bar for system in systems for bar in system.bars]
    bar_system = bar_systems(systems)
    note_frames = np.floor(notes["time"] * FRONT_END.frames_per_second).astype(int)
    onset_frames = np.unique(note_frames)

    onsets = np.zeros(len(onset_frames), TRUTH)
    for index, frame in enumerate(onset_frames):
        chord = notes[note_frames == frame]
        system, bar = (Counter(chord[name].tolist()).most_common(1)[0][0] for name in ("system", "bar"))
        page, box = system_page[system], bars[bar]
        x, y = chord["x"][chord["system"] == system].mean(), systems[system].box.centre[1]
        place = np.clip(
            [(x - box.left) / (box.right - box.left), (y - box.top) / (box.bottom - box.top)], 0, 1
        )
        first_system = np.searchsorted(system_page, page)
        local = system - first_system, bar - np.searchsorted(bar_system, first_system)
        onsets[index] = (page, *local, place, False, bar_system[bar] == system)

    frames = onsets[(np.searchsorted(onset_frames, np.arange(count), side="right") - 1).clip(min=0)]
    frames["onset"] = np.isin(np.arange(count), onset_frames)
    return frames
