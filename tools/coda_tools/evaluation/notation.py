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
from coda_training.data.fluidsynth import midi_file, synthesise

STAFF = 6  # the column of a note that has 0 for the top staff, and 1 for any other

Order = Sequence[Sequence[int]]  # the first and last bar of each passage, as they are played


@dataclass(frozen=True)
class Notation:
    score: Path
    pages: PageTruth
    notes: np.ndarray  # rows of (start, end, pitch, velocity, bar, place, staff); times are seconds
    beat_seconds: float
    bar_times: np.ndarray  # [bar + 1]
    signed_order: Order  # with every repeat sign obeyed
    soundfont: Path | None  # with none, it is played as MIDI
    roughness: np.random.Generator | None  # draws a pianist, a room and a microphone
    programs: tuple[int, int] = (0, 0)  # of General MIDI, from 0: for each staff

    def play(self, notes: np.ndarray, jumps: Sequence[int] = ()) -> Take:
        """`notes` are in order of time, and `jumps` are the rows of those that come first after a jump."""
        start, end, pitch, _, bar, place, staff = notes.T
        played, programs = notes[:, :4], np.take(self.programs, staff.astype(int))
        if self.roughness:
            written = np.rec.fromarrays(
                [start, end - start, pitch], [("beat", float), ("beats", float), ("pitch", float)]
            )
            played, onset_times, _, source = perform(written, self.roughness, 1, not any(self.programs))
            start, programs = onset_times[np.unique(start, return_inverse=True)[1]], programs[source]
        audio: bytes | np.ndarray
        if self.soundfont is None:
            audio = midi_file(played, programs)
        else:
            audio = synthesise(played, self.soundfont, RATE, reverb=not self.roughness, program=programs)
            audio = record(audio, RATE, self.roughness) if self.roughness else audio
        onsets = merge_onsets(start, bar.astype(int), place)
        struck, landings = np.c_[played[:, [0, 2]], np.zeros(len(played))], frames_of(start[list(jumps)])
        return Take(self.score, audio, self.pages, bars_of_onsets(onsets), onsets, landings, struck=struck)


def read_notation(
    folder: Path, bars: list[Any], soundfont: Path | None, roughness: np.random.Generator | None
) -> Notation:
    """`bars` are as `truth.json` lists them."""
    piece = load_piece(folder)
    pages, struck = PageTruth.of(piece.systems), piece.struck_notes()
    places = pages.place(piece.bar_system[struck["bar"]], struck["x"])
    notes = np.column_stack([piece.played_evenly(), struck["bar"], places, struck["staff"] > 0])
    beats = np.array([*(bar["beat"] for bar in bars), bars[-1]["beat"] + bars[-1]["beats"]])
    bar_times = (beats - struck["beat"].min()) * 60 / piece.bpm
    order = _signed_order(bars)
    return Notation(piece.score, pages, notes, 60 / piece.bpm, bar_times, order, soundfont, roughness)


def _signed_order(bars: list[Any]) -> Order:
    order, resumed, opening = [], 0, 0
    for index, bar in enumerate(bars):
        opening = index if bar["opens_repeat"] else opening
        if bar["closes_repeat"]:
            order.append((resumed, index))
            resumed, opening = opening, index + 1
    return [*order, (resumed, len(bars) - 1)]
