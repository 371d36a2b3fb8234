"""An engraved piece's notes, which can be played in any order, evenly or roughly."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coda_tools.evaluation.page_truth import PageTruth
from coda_tools.evaluation.takes import RATE, Take, bars_of_onsets, frames_of, merge_onsets
from coda_training.augmentation.playing import perform
from coda_training.augmentation.recording import record
from coda_training.data.corpus import load_piece
from coda_training.data.fluidsynth import synthesise

Order = Sequence[Sequence[int]]  # the first and last bar of each passage, as they are played


@dataclass(frozen=True)
class Notation:
    score: Path
    pages: PageTruth
    notes: np.ndarray  # rows of (start, end, pitch, velocity, bar, place); times are seconds
    staff: np.ndarray | None  # [note]: 0 for the upper, 1 for the lower; None unless there are two
    beat_seconds: float
    bar_times: np.ndarray  # [bar + 1]
    signed_order: Order  # with every repeat sign obeyed
    soundfont: Path
    roughness: np.random.Generator | None  # draws a pianist, a room and a microphone
    program: int = 0  # of General MIDI, from 0

    def play(self, notes: np.ndarray, jumps: Sequence[int] = ()) -> Take:
        """`notes` are in order of time, and `jumps` are the rows of those that come first after a jump."""
        start, end, pitch, _, bar, place = notes.T
        if self.roughness is None:
            audio = synthesise(notes[:, :4], self.soundfont, RATE, program=self.program)
        else:
            written = np.rec.fromarrays(
                [start, end - start, pitch], [("beat", float), ("beats", float), ("pitch", float)]
            )
            played, onset_times, *_ = perform(written, self.roughness, pace=1)
            start = onset_times[np.unique(start, return_inverse=True)[1]]
            dry = synthesise(played, self.soundfont, RATE, reverb=False, program=self.program)
            audio = record(dry, RATE, self.roughness)
        onsets = merge_onsets(start, bar.astype(int), place)
        return Take(
            self.score, audio, self.pages, bars_of_onsets(onsets), onsets, frames_of(start[list(jumps)])
        )


def read_notation(
    folder: Path, bars: list[Any], soundfont: Path, roughness: np.random.Generator | None
) -> Notation:
    """`bars` are as `truth.json` lists them."""
    piece = load_piece(folder)
    pages, struck = PageTruth.of(piece.systems), piece.struck_notes()
    places = pages.place(piece.bar_system[struck["bar"]], struck["x"])
    notes = np.column_stack([piece.played_evenly(), struck["bar"], places])
    beats = np.array([*(bar["beat"] for bar in bars), bars[-1]["beat"] + bars[-1]["beats"]])
    bar_times = (beats - struck["beat"].min()) * 60 / piece.bpm
    staff = None
    if all(len(system.staves) == 2 for system in piece.systems):
        between = np.array(
            [np.mean([each.middle[0][1] for each in system.staves]) for system in piece.systems]
        )
        staff = (struck["y"] > between[piece.bar_system[struck["bar"]]]).astype(int)
    order = _signed_order(bars)
    return Notation(piece.score, pages, notes, staff, 60 / piece.bpm, bar_times, order, soundfont, roughness)


def _signed_order(bars: list[Any]) -> Order:
    order, resumed, opening = [], 0, 0
    for index, bar in enumerate(bars):
        opening = index if bar["opens_repeat"] else opening
        if bar["closes_repeat"]:
            order.append((resumed, index))
            resumed, opening = opening, index + 1
    return [*order, (resumed, len(bars) - 1)]
