"""Batches of short recordings with the templates of the events around them, for the audio encoder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from coda_runtime.models.lite.front_end import FrontEnd, Spectrum
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, to_templates
from coda_training.augmentation.audience import applause, disturbances, talk
from coda_training.augmentation.misreading import misread
from coda_training.augmentation.orchestration import PIANIST, Scoring, lines_of, orchestrate
from coda_training.augmentation.phrasing import Player
from coda_training.augmentation.playing import perform, with_stop
from coda_training.augmentation.recording import record
from coda_training.data.instruments import Instrument
from coda_training.data.pianos import Piano

FRAMES = 64
ONSETS = 56  # written onsets for each clip
ONSETS_BEFORE = 8  # of them, those that are over when the clip begins, and may still ring
COLD_START_SHARE = 0.2  # of clips, which begin before anything is played, mostly in talk or applause
JUMP_SHARE = 0.1  # in which the player passes over some notes, so that others ring than the templates expect
STOP_SHARE = 0.15  # in which the player stops, at that same place, and then goes on
STOP_SECONDS = (0.15, 1.6)
GATED_SHARE = 0.3  # of stops, which a noise gate or an edit makes wholly silent; most others have noises
DROPOUT_SHARE = 0.06  # in which the signal is cut for a moment
UNHEARD = -10_000  # in place of the number of a frame that was cut
# A frame hears 43 ms past its hop. Spending a little of that makes a doubtful onset early and not late.
ONSET_LEAD = 0.007  # seconds


@dataclass(frozen=True)
class Ensemble:
    """Who may play a clip. Each is listed more often to play more often."""

    pianos: Sequence[Piano]
    others: Sequence[Instrument] = ()
    others_share: float = 0.0  # of the clips


class ClipBatch(NamedTuple):
    """A clip has two readings: all its notes are printed; or only some are, and the rest accompany them."""

    spectra: Tensor  # [clip, frame, plane, band]
    pitch_onsets: Tensor  # [clip, frame, 88]
    templates: Tensor  # [reading, clip * ONSETS, TEMPLATE_SIZE]
    event: Tensor  # [reading, clip, frame]: index in `templates` of the latest onset, or -1 where none sounds
    onset: Tensor  # [reading, clip, frame]: 1 if that onset, or an ornament on it, begins in this frame


def clip_batch(
    pieces: Sequence[np.ndarray], ensemble: Ensemble, front_end: FrontEnd, rng: np.random.Generator
) -> ClipBatch:
    """One clip from the struck notes of each piece."""
    clips = [_clip(notes, ensemble, front_end, rng) for notes in pieces]
    spectra, pitch_onsets, *readings = (torch.from_numpy(np.stack(part)) for part in zip(*clips, strict=True))
    templates, event, onset = (part.transpose(0, 1) for part in readings)
    event = torch.where(event < 0, -1, event + ONSETS * torch.arange(len(clips))[:, None])
    return ClipBatch(spectra, pitch_onsets, templates.flatten(1, 2), event, onset)


def _clip(
    piece: np.ndarray, ensemble: Ensemble, front_end: FrontEnd, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    written = _passage(piece, rng)
    scoring = Scoring(written, np.full(len(written), PIANIST), [])
    if ensemble.others and rng.random() < ensemble.others_share:
        scoring = orchestrate(written, ensemble.others, rng)
    written, cold = scoring.written, rng.random() < COLD_START_SHARE
    turn = ONSETS_BEFORE + int(rng.integers(1, 8))  # the onset before which a jump or a stop would come
    played, kept = _path(written, cold, turn, rng)
    performance, stop = perform(played, rng, at_piano=not scoring.players), np.zeros(0)
    if not cold and turn < len(performance.onset_times) and rng.random() < STOP_SHARE:
        seconds = rng.uniform(*STOP_SECONDS)
        stop, performance = (
            performance.onset_times[turn] + [0, seconds],
            with_stop(performance, turn, seconds),
        )
    notes, onset_times, added_times, source = performance
    starts = np.full(len(written), np.inf)  # when each is struck, if it is not passed over
    starts[kept] = onset_times[np.unique(played["beat"], return_inverse=True)[1]]
    source, is_added = kept[source], np.isin(notes[:, 0], added_times)
    starts[source[~is_added]] = notes[~is_added, 0]

    begin = -rng.uniform(0.1, 3) if cold else onset_times[:ONSETS_BEFORE][-1] + rng.uniform(-0.1, 0.1)
    notes[:, :2] -= begin
    piano = ensemble.pianos[int(rng.integers(len(ensemble.pianos)))]
    wave = _sound(notes, scoring.player_of[source], scoring.players, piano, front_end, rng)
    spectra, frames = _recorded(wave, max(-begin, 0) * cold, stop - begin, front_end, rng)

    def frame_of(times: np.ndarray) -> np.ndarray:
        return np.floor((times - ONSET_LEAD) * front_end.frames_per_second)

    def reading(printed: np.ndarray) -> tuple[np.ndarray, ...]:
        """The templates of these notes, and for each frame the event and the onset."""
        _, event_of = np.unique(written["beat"][printed], return_inverse=True)
        times = np.full(event_of.max() + 1, np.inf)
        np.minimum.at(times, event_of, starts[printed])
        events = np.flatnonzero(times < np.inf)
        onsets = frame_of(np.maximum.accumulate(times[events]) - begin)
        onset = np.isin(frames, np.r_[onsets, frame_of(notes[is_added & printed[source], 0])])
        event = np.r_[-1, events][np.searchsorted(onsets, frames, side="right")]
        return _templates(event_of, written["pitch"][printed], rng), event, onset.astype(np.float32)

    pitch_onsets = np.zeros((FRAMES, PITCHES), np.float32)
    heard = notes[np.isin(frame_of(notes[:, 0]), frames)]
    keys = (heard[:, 2].astype(int) - LOWEST_PITCH).clip(0, PITCHES - 1)
    pitch_onsets[frame_of(heard[:, 0]).astype(int), keys] = 1
    readings = reading(np.ones(len(written), bool)), reading(_printed_part(scoring, rng))
    return spectra, pitch_onsets, *(np.stack(both) for both in zip(*readings, strict=True))


def _passage(piece: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The notes of ONSETS onsets in a row, transposed."""
    beats, onset_of = np.unique(piece["beat"], return_inverse=True)
    onset_of -= rng.integers(max(len(beats) - ONSETS, 0) + 1)
    written = piece[(onset_of >= 0) & (onset_of < ONSETS)]
    written["pitch"] = (written["pitch"] + rng.integers(-4, 6)).clip(LOWEST_PITCH, LOWEST_PITCH + PITCHES - 1)
    return written


def _path(
    written: np.ndarray, cold: bool, turn: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The notes that are played, with no gap where some are passed over, and their indices."""
    first = count = 0
    if cold:  # mostly in the middle of the score
        count = ONSETS_BEFORE * (rng.random() < 0.7)
    elif rng.random() < JUMP_SHARE:
        first, count = turn, int(rng.integers(4, 12))
    (beats, onset_of), played = np.unique(written["beat"], return_inverse=True), written.copy()
    if first + count >= len(beats):
        return played, np.arange(len(written))
    played["beat"][onset_of >= first + count] -= beats[first + count] - beats[first]
    kept = np.flatnonzero((onset_of < first) | (onset_of >= first + count))
    return played[kept], kept


def _printed_part(scoring: Scoring, rng: np.random.Generator) -> np.ndarray:
    """[note]: whether it is one player's; or, if one plays all, in one staff or one of its lines."""
    written = scoring.written
    choices = scoring.player_of, written["staff"], lines_of(written)
    owner = choices[0 if np.ptp(scoring.player_of) else rng.integers(1, 3)]
    return np.asarray(owner == rng.choice(np.unique(owner)))


def _templates(event_of: np.ndarray, pitch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where a part has fewer than ONSETS events, they come again at other pitches."""
    pitches = np.zeros((event_of.max() + 1, PITCHES), np.float32)
    pitches[event_of, pitch - LOWEST_PITCH] = 1
    while len(pitches) < ONSETS:
        pitches = np.r_[pitches, np.roll(pitches, rng.choice([-1, 1]) * rng.integers(1, 13), axis=1)]
    return to_templates(misread(pitches[:ONSETS], rng))


def _recorded(
    wave: np.ndarray, lead_in: float, stop: np.ndarray, front_end: FrontEnd, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The spectra, and the number of each frame.

    Playing begins after `lead_in` seconds. `stop` has the start and the end of a pause, or is empty.
    """
    if lead_in and rng.random() < 0.65:
        before = wave[: int(lead_in * front_end.rate)]
        audience = (talk if rng.random() < 0.8 else applause)(len(before), front_end.rate, rng)
        before += audience * wave[len(before) :].std() * 10 ** rng.uniform(-0.8, 0.3)
    pause = slice(*(stop * front_end.rate).astype(int).clip(min=0)) if len(stop) else slice(0)
    is_gated = rng.random() < GATED_SHARE
    if len(wave[pause]) and not is_gated and rng.random() < 0.7:
        noises = disturbances(len(wave[pause]), front_end.rate, rng, most=2)
        wave[pause] += noises * wave.std() * 10 ** rng.uniform(-1.5, 0.2)
    wave, frames = record(wave, front_end.rate, rng), np.arange(FRAMES)
    if is_gated:
        wave[pause] = 0
    if rng.random() < DROPOUT_SHARE:
        cut = frames[rng.integers(FRAMES) :][: rng.integers(2, 13)]
        wave[cut[0] * front_end.hop : (cut[-1] + 1) * front_end.hop] = 0
        frames[cut] = UNHEARD
    earlier_peak = 0.0 if lead_in else wave.std() * 10 ** rng.uniform(-0.5, 0.8)
    windows = sliding_window_view(wave, front_end.window)[:: front_end.hop]
    return Spectrum(front_end, earlier_peak)(windows), frames


def _sound(
    notes: np.ndarray,
    player_of: np.ndarray,
    players: Sequence[Player],
    piano: Piano,
    front_end: FrontEnd,
    rng: np.random.Generator,
) -> np.ndarray:
    """Play other keys, slower or faster, and resample to pitch: another tone, and another tuning."""
    length = (FRAMES - 1) * front_end.hop + front_end.window
    borrowed = rng.integers(-3, 4)  # semitones
    speed = 2 ** ((np.clip(rng.normal(0, 0.19), -0.42, 0.42) - borrowed) / 12)
    moved = notes * [speed, speed, 1, 1] + [0, 0, borrowed, 0]
    wave = piano.play(moved[player_of == PIANIST], int(length * speed) + 8, release=rng.uniform(0.02, 0.16))
    for index, player in enumerate(players):
        if len(own := moved[player_of == index]):
            wave += player.play(own, len(wave), rng) * 10 ** rng.normal(-0.15, 0.17)
    return soxr.resample(wave, piano.rate * speed, front_end.rate, quality="LQ")[:length]
