"""Clips of playing, with jumps, as spectra. Worker processes make them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import soxr
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from coda_runtime.models.paper.front_end import filterbank, periodic_hann
from coda_training.augmentation.playing import perform
from coda_training.augmentation.rooms import random_room, reverberate
from coda_training.data.paper.fast.tables import Tables
from coda_training.data.pianos import Piano
from coda_training.models.paper.model import FRONT_END

SILENT = -1  # in place of an event
OPENING_SHARE = 0.07  # of passages, which begin where the piece does
JUMP_SHARE = 0.3  # of passages, which end before the clip does
NEAR_SHARE, NEAR_EVENTS = 0.5, 150  # of jumps, which go at most so far
GAPS = (0.1, 0.65)  # seconds of silence at a jump
GAP_SHARE = 0.7  # of jumps; the others are played in time
MACHINE_SHARE = 0.4  # of passages, which are as even as a MIDI file
PACE_SPREAD = 0.5  # in logarithms, either way from the written tempo
LENGTH_POWER = 0.7  # a long piece is played more often than a short one, but not in proportion
ROOM_SHARE = 0.7
MOST_BORROWED = 4  # semitones; notes that are played higher and slowed down have another piano's tone
RINGING = 1.0  # seconds after a piece's last note
SETTLING, FIRST_WEIGHT = 30, 0.2  # frames after a jump in which a label's weight rises, and from what
ONSET_WEIGHT = 2.5  # onsets are where the position changes, and where it is measured


class Clips(NamedTuple):
    magnitudes: Tensor  # float16 [clip, frame, band], of sound at unit loudness
    events: Tensor  # [clip, frame]: the latest to begin, or SILENT
    weights: Tensor  # [clip, frame]: how often it should be a sample


class _Passage(NamedTuple):
    notes: np.ndarray  # rows of (start, end, pitch, velocity), in seconds of the clip
    events: np.ndarray
    onsets: np.ndarray  # [event]
    end: float


class Pianist:
    def __init__(self, tables: Tables, pianos: Sequence[Piano], frames: int) -> None:
        self._notes, self._bpm, self._pianos, self._frames = tables.notes, tables.piece_bpm, pianos, frames
        self._first_event = np.searchsorted(tables.event_piece, np.arange(len(tables.piece_bpm) + 1))
        self._first_note = np.searchsorted(tables.note_event, np.arange(len(tables.event_piece) + 1))
        self._note_event, self._beats = tables.note_event, tables.notes["beat"][self._first_note[:-1]]
        weights = np.diff(self._first_event) ** LENGTH_POWER
        self._chances = weights / weights.sum()

    def play(self, count: int, rng: np.random.Generator) -> Clips:
        clips = [self._clip(rng) for _ in range(count)]
        return Clips(*(torch.from_numpy(np.stack(part)) for part in zip(*clips, strict=True)))

    def _clip(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        piece = rng.choice(len(self._chances), p=self._chances)
        own = range(*self._first_event[piece : piece + 2])
        pace = 60 / self._bpm[piece] * np.exp(PACE_SPREAD * rng.uniform(-1, 1))
        seconds = (self._frames + 1) / FRONT_END.frames_per_second
        events, weights = np.full(self._frames, SILENT), np.zeros(self._frames, np.float32)
        notes, gaps, clock, among = [], [], rng.choice([0, rng.uniform(0, GAPS[1])]), own
        while clock < seconds:
            first = own.start if rng.random() < OPENING_SHARE else int(rng.integers(among.start, among.stop))
            end = rng.uniform(clock, seconds) + 1 if rng.random() < JUMP_SHARE else seconds
            passage = self._passage(range(first, own.stop), pace, clock, end, rng)
            _label(passage, events, weights)
            notes.append(passage.notes)
            clock = passage.end + rng.uniform(*GAPS) * (rng.random() < GAP_SHARE)
            gaps.append((passage.end, clock))
            reach = NEAR_EVENTS if rng.random() < NEAR_SHARE else len(own)
            among = range(
                max(passage.events[-1] - reach, own.start), min(passage.events[-1] + reach, own.stop)
            )
        return self._spectra(np.concatenate(notes), gaps, rng), events, weights

    def _passage(
        self, events: range, pace: float, start: float, end: float, rng: np.random.Generator
    ) -> _Passage:
        """The first of these events, up to the one that is due at `end`."""
        beats = self._beats[events.start : events.stop]
        enough = np.searchsorted(beats, beats[0] + 2 * (end - start) / pace) + 1  # whatever the rubato
        rows = slice(*self._first_note[[events.start, min(events.start + enough, events.stop)]])
        written = self._notes[rows].copy()
        written["beat"] = self._beats[self._note_event[rows]]
        notes, onsets, *_ = perform(written, rng, pace, machine_share=MACHINE_SHARE)
        notes[:, :2] += start
        onsets = np.r_[onsets + start, notes[:, 1].max(initial=start) + RINGING]
        count = int(np.clip(np.searchsorted(onsets, end), 1, len(onsets) - 1))
        notes = notes[notes[:, 0] < onsets[count]]
        notes[:, 1] = notes[:, 1].clip(max=onsets[count])
        return _Passage(notes, events.start + np.arange(count), onsets[:count], onsets[count])

    def _spectra(
        self, notes: np.ndarray, gaps: list[tuple[float, float]], rng: np.random.Generator
    ) -> np.ndarray:
        rate, length = FRONT_END.rate, (self._frames - 1) * FRONT_END.hop + FRONT_END.window
        borrowed = rng.integers(-MOST_BORROWED, MOST_BORROWED + 1)
        speed = 2 ** (-(borrowed + rng.normal(0, 0.08)) / 12)
        piano, release = self._pianos[int(rng.integers(len(self._pianos)))], rng.uniform(0.02, 0.16)
        wave = piano.play(
            notes * [speed, speed, 1, 1] + [0, 0, borrowed, 0], int(length * speed) + 8, release
        )
        wave = soxr.resample(wave, rate * speed, rate, "LQ")[:length]
        if rng.random() < ROOM_SHARE:
            room = random_room(rate, rng)
            room[1:] *= min(rng.uniform(0.1, 1.5), 1)
            wave = reverberate(wave, room)
        for start, end in gaps:
            if rng.random() < 0.6:  # as an edit or a noise gate leaves it
                wave[round(start * rate) : round(end * rate)] = 0
        frames = sliding_window_view(wave / (wave.std() + 1e-9), FRONT_END.window)[:: FRONT_END.hop]
        magnitudes = abs(scipy.fft.rfft(frames * periodic_hann(FRONT_END.window))) @ filterbank(FRONT_END)
        return magnitudes.astype(np.float16)


def _label(passage: _Passage, events: np.ndarray, weights: np.ndarray) -> None:
    """Fill in the frames of a passage."""
    *onsets, end = np.floor(np.r_[passage.onsets, passage.end] * FRONT_END.frames_per_second).astype(int)
    frames = np.arange(onsets[0], min(end, len(events)))
    events[frames] = passage.events[np.searchsorted(onsets, frames, side="right") - 1]
    settled = np.interp(frames - onsets[0], [0, SETTLING], [FIRST_WEIGHT, 1])
    weights[frames] = settled * np.where(np.isin(frames, onsets), ONSET_WEIGHT, 1)
