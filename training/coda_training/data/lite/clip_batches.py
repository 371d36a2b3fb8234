"""Batches of short recordings with the templates of the events around them, for the audio_encoder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soxr
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from coda_runtime.models.lite.front_end import FrontEnd, Spectrum
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, to_templates
from coda_training.augmentation.audience import applause, talk
from coda_training.augmentation.misreading import misread
from coda_training.augmentation.playing import perform
from coda_training.augmentation.recording import record
from coda_training.data.pianos import Piano

FRAMES = 64
ONSETS = 56  # written onsets for each clip
ONSETS_BEFORE = 8  # of them, those that are over when the clip begins, and may still ring
COLD_START_SHARE = 0.2  # of clips, which begin before anything is played, mostly in talk or applause
JUMP_SHARE = 0.1  # in which the player passes over some notes, so that others ring than the templates expect
DROPOUT_SHARE = 0.08  # in which the signal is cut for a moment
UNHEARD = -10_000  # in place of the number of a frame that was cut
# A frame hears 43 ms past its hop. Spending a little of that makes a doubtful onset early and not late.
ONSET_LEAD = 0.007  # seconds


class ClipBatch(NamedTuple):
    spectra: Tensor  # [clip, frame, plane, band]
    templates: Tensor  # [clip * ONSETS, TEMPLATE_SIZE]
    event: Tensor  # [clip, frame]: index in `templates` of the latest onset, or -1 where none sounds
    onset: Tensor  # [clip, frame]: 1 if that onset, or an ornament on it, begins in this frame
    pitch_onsets: Tensor  # [clip, frame, 88]


def clip_batch(
    pieces: Sequence[np.ndarray], pianos: Sequence[Piano], front_end: FrontEnd, rng: np.random.Generator
) -> ClipBatch:
    """One clip from the struck notes of each piece."""
    clips = [_clip(notes, pianos[int(rng.integers(len(pianos)))], front_end, rng) for notes in pieces]
    spectra, templates, event, onset, pitch_onsets = (
        torch.from_numpy(np.stack(part)) for part in zip(*clips, strict=True)
    )
    event = torch.where(event < 0, -1, event + ONSETS * torch.arange(len(clips))[:, None])
    return ClipBatch(spectra, templates.flatten(0, 1), event, onset, pitch_onsets)


def _clip(
    piece: np.ndarray, piano: Piano, front_end: FrontEnd, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    written, onset_of = _passage(piece, rng)
    pitches = np.zeros((ONSETS, PITCHES), np.float32)
    pitches[onset_of, written["pitch"] - LOWEST_PITCH] = 1

    cold = rng.random() < COLD_START_SHARE
    played, onsets = _path(written, onset_of, cold, rng)
    notes, onset_times, added_times = perform(played, rng)
    begin = -rng.uniform(0.1, 3) if cold else onset_times[:ONSETS_BEFORE][-1] + rng.uniform(-0.1, 0.1)
    notes[:, :2] -= begin
    wave = _sound(notes, piano, front_end, rng)
    if cold and rng.random() < 0.65:
        before = wave[: int(-begin * front_end.rate)]
        audience = (talk if rng.random() < 0.8 else applause)(len(before), front_end.rate, rng)
        before += audience * wave[len(before) :].std() * 10 ** rng.uniform(-0.8, 0.3)
    wave = record(wave, front_end.rate, rng)
    frames = np.arange(FRAMES)
    if rng.random() < DROPOUT_SHARE:
        cut = frames[rng.integers(FRAMES) :][: rng.integers(2, 13)]
        wave[cut[0] * front_end.hop : (cut[-1] + 1) * front_end.hop] = 0
        frames[cut] = UNHEARD
    earlier_peak = 0.0 if cold else wave.std() * 10 ** rng.uniform(-0.5, 0.8)
    spectra = Spectrum(front_end, earlier_peak)(sliding_window_view(wave, front_end.window)[:: front_end.hop])

    def frame_of(times: np.ndarray) -> np.ndarray:
        return np.floor((times - ONSET_LEAD) * front_end.frames_per_second).astype(int)

    onset_frames = frame_of(onset_times - begin)
    pitch_onsets = np.zeros((FRAMES, PITCHES), np.float32)
    heard = notes[np.isin(frame_of(notes[:, 0]), frames)]
    pitch_onsets[frame_of(heard[:, 0]), (heard[:, 2].astype(int) - LOWEST_PITCH).clip(0, PITCHES - 1)] = 1
    event = np.r_[-1, onsets][np.searchsorted(onset_frames, frames, side="right")]
    onset = np.isin(frames, np.r_[onset_frames, frame_of(added_times - begin)]).astype(np.float32)
    return spectra, to_templates(misread(pitches, rng)), event, onset, pitch_onsets


def _passage(piece: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The notes of ONSETS onsets in a row, transposed, and the onset of each."""
    beats, onset_of = np.unique(piece["beat"], return_inverse=True)
    onset_of -= rng.integers(max(len(beats) - ONSETS, 0) + 1)
    inside = (onset_of >= 0) & (onset_of < ONSETS)
    written = piece[inside]
    written["pitch"] = (written["pitch"] + rng.integers(-4, 6)).clip(LOWEST_PITCH, LOWEST_PITCH + PITCHES - 1)
    return written, onset_of[inside]


def _path(
    written: np.ndarray, onset_of: np.ndarray, cold: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The notes that are played, with no gap where some are passed over, and the onsets that they are."""
    first = count = 0
    if cold:  # mostly in the middle of the score
        count = ONSETS_BEFORE * (rng.random() < 0.7)
    elif rng.random() < JUMP_SHARE:
        first, count = ONSETS_BEFORE + int(rng.integers(1, 8)), int(rng.integers(4, 12))
    beats, played = np.unique(written["beat"]), written.copy()
    if first + count >= len(beats):
        return played, np.arange(len(beats))
    played["beat"][onset_of >= first + count] -= beats[first + count] - beats[first]
    kept = (onset_of < first) | (onset_of >= first + count)
    return played[kept], np.unique(onset_of[kept])


def _sound(notes: np.ndarray, piano: Piano, front_end: FrontEnd, rng: np.random.Generator) -> np.ndarray:
    """Play other keys, slower or faster, and resample to pitch: another tone, and another tuning."""
    length = (FRAMES - 1) * front_end.hop + front_end.window
    borrowed = rng.integers(-3, 4)  # semitones
    speed = 2 ** ((np.clip(rng.normal(0, 0.19), -0.42, 0.42) - borrowed) / 12)
    moved = notes * [speed, speed, 1, 1] + [0, 0, borrowed, 0]
    wave = piano.play(moved, int(length * speed) + 8, release=rng.uniform(0.02, 0.16))
    return soxr.resample(wave, piano.rate * speed, front_end.rate, quality="LQ")[:length]
