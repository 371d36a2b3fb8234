"""Batches of short recordings with the keys of the notes around them, for the listener."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soxr
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from coda_runtime.audio.spectrum import FrontEnd, Spectrum
from coda_runtime.score.lite.keys import LOWEST_PITCH, PIANO_KEYS, to_keys
from coda_training.augmentation.misreading import misread
from coda_training.augmentation.playing import perform
from coda_training.augmentation.recording import record
from coda_training.data.pianos import Piano

FRAMES = 64
ONSETS = 56  # written onsets for each clip
ONSETS_BEFORE = 8  # of them, those that are over when the clip begins, and may still ring
COLD_START_SHARE = 0.12  # of clips, which begin before anything is played
# A frame hears 43 ms past its hop. Spending a little of that makes a doubtful strike early and not late.
STRIKE_LEAD = 0.012  # seconds


class ClipBatch(NamedTuple):
    spectra: Tensor  # [clip, frame, plane, band]
    keys: Tensor  # [clip * ONSETS, KEY_SIZE]
    note: Tensor  # [clip, frame]: index in `keys` of the latest onset, or -1 before the first
    strike: Tensor  # [clip, frame]: 1 if that onset is in this frame
    struck_keys: Tensor  # [clip, frame, 88]


def clip_batch(
    pieces: Sequence[np.ndarray], pianos: Sequence[Piano], front_end: FrontEnd, rng: np.random.Generator
) -> ClipBatch:
    """One clip from the struck notes of each piece."""
    clips = [_clip(notes, pianos[int(rng.integers(len(pianos)))], front_end, rng) for notes in pieces]
    spectra, keys, note, strike, struck_keys = (
        torch.from_numpy(np.stack(part)) for part in zip(*clips, strict=True)
    )
    note = torch.where(note < 0, -1, note + ONSETS * torch.arange(len(clips))[:, None])
    return ClipBatch(spectra, keys.flatten(0, 1), note, strike, struck_keys)


def _clip(
    piece: np.ndarray, piano: Piano, front_end: FrontEnd, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    beats, onset_of = np.unique(piece["beat"], return_inverse=True)
    onset_of -= rng.integers(max(len(beats) - ONSETS, 0) + 1)
    inside = (onset_of >= 0) & (onset_of < ONSETS)
    written, onset_of = piece[inside], onset_of[inside]
    written["pitch"] = (written["pitch"] + rng.integers(-4, 6)).clip(
        LOWEST_PITCH, LOWEST_PITCH + PIANO_KEYS - 1
    )
    struck = np.zeros((ONSETS, PIANO_KEYS), np.float32)
    struck[onset_of, written["pitch"] - LOWEST_PITCH] = 1

    notes, onset_times = perform(written, rng)
    cold = rng.random() < COLD_START_SHARE
    begin = -rng.uniform(0.1, 2.5) if cold else onset_times[:ONSETS_BEFORE][-1] + rng.uniform(-0.1, 0.1)
    notes[:, :2] -= begin
    wave = record(_sound(notes, piano, front_end, rng), front_end.rate, rng)
    earlier_peak = 0.0 if cold else wave.std() * 10 ** rng.uniform(-0.5, 0.8)
    spectra = Spectrum(front_end, earlier_peak)(sliding_window_view(wave, front_end.window)[:: front_end.hop])

    def frame_of(times: np.ndarray) -> np.ndarray:
        return np.floor((times - STRIKE_LEAD) * front_end.frames_per_second).astype(int)

    onset_frames, frames = frame_of(onset_times - begin), np.arange(FRAMES)
    struck_keys = np.zeros((FRAMES, PIANO_KEYS), np.float32)
    heard = notes[np.isin(frame_of(notes[:, 0]), frames)]
    struck_keys[frame_of(heard[:, 0]), (heard[:, 2].astype(int) - LOWEST_PITCH).clip(0, PIANO_KEYS - 1)] = 1
    note = np.searchsorted(onset_frames, frames, side="right") - 1
    strike = np.isin(frames, onset_frames).astype(np.float32)
    return spectra, to_keys(misread(struck, rng)), note, strike, struck_keys


def _sound(notes: np.ndarray, piano: Piano, front_end: FrontEnd, rng: np.random.Generator) -> np.ndarray:
    """Play other keys, slower or faster, and resample to pitch: another tone, and another tuning."""
    length = (FRAMES - 1) * front_end.hop + front_end.window
    borrowed = rng.integers(-3, 4)  # semitones
    speed = 2 ** ((np.clip(rng.normal(0, 0.15), -0.4, 0.4) - borrowed) / 12)
    moved = notes * [speed, speed, 1, 1] + [0, 0, borrowed, 0]
    wave = piano.play(moved, int(length * speed) + 8, release=rng.uniform(0.02, 0.16))
    return soxr.resample(wave, piano.rate * speed, front_end.rate, quality="LQ")[:length]
