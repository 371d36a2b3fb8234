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
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES
from coda_training.augmentation.audience import applause, disturbances, talk
from coda_training.augmentation.orchestration import PIANIST, Scoring, orchestrate
from coda_training.augmentation.phrasing import Player
from coda_training.augmentation.playing import perform, with_stop
from coda_training.augmentation.recording import record
from coda_training.augmentation.voices import SUNG_RANGE, Singer, spoken, sung_along
from coda_training.data.instruments import Instrument
from coda_training.data.lite.passages import (
    ONSETS,
    ONSETS_BEFORE,
    passage,
    path_through,
    printed_part,
    read_templates,
)
from coda_training.data.pianos import Piano
from coda_training.data.speech import Speech

FRAMES = 64
COLD_START_SHARE = 0.22  # of clips, which begin before anything is played, mostly in talk or applause
STOP_SHARE = 0.15  # in which the player stops, at that same place, and then goes on
STOP_SECONDS = (0.15, 2.2)
GATED_SHARE = 0.3  # of stops, which a noise gate or an edit makes wholly silent; most others have noises
TALK_SHARE = 0.35  # of the others, in which someone talks
VOICE_OVER_SHARE = 0.1  # of clips, in which someone talks or sings along while the music goes on
SUNG_SHARE = 0.25  # of the lines that a voice can reach, which are sung to words
RINGING_ON = 0.15  # seconds of a stop that are still music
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
    speech: Speech | None = None


class ClipBatch(NamedTuple):
    """A clip has two readings: all its notes are printed; or only some are, and the rest accompany them."""

    spectra: Tensor  # [clip, frame, plane, band]
    pitch_onsets: Tensor  # [clip, frame, 88]
    pitch_delays: Tensor  # [clip, frame, 88]: hops from the frame's start to that pitch's nearest attack
    talk: Tensor  # [clip, frame]: 1 if there is talk or applause, and no playing
    templates: Tensor  # [reading, clip * ONSETS, TEMPLATE_SIZE]
    event: Tensor  # [reading, clip, frame]: index in `templates` of the latest onset, or -1 where none sounds
    onset: Tensor  # [reading, clip, frame]: 1 if that onset, or an ornament on it, begins in this frame


def clip_batch(
    pieces: Sequence[np.ndarray], ensemble: Ensemble, front_end: FrontEnd, rng: np.random.Generator
) -> ClipBatch:
    """One clip from the struck notes of each piece."""
    clips = [_clip(notes, ensemble, front_end, rng) for notes in pieces]
    spectra, pitch_onsets, delays, talks, *readings = (
        torch.from_numpy(np.stack(part)) for part in zip(*clips, strict=True)
    )
    templates, event, onset = (part.transpose(0, 1) for part in readings)
    event = torch.where(event < 0, -1, event + ONSETS * torch.arange(len(clips))[:, None])
    return ClipBatch(spectra, pitch_onsets, delays, talks, templates.flatten(1, 2), event, onset)


def _clip(
    piece: np.ndarray, ensemble: Ensemble, front_end: FrontEnd, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    written = passage(piece, rng)
    scoring = Scoring(written, np.full(len(written), PIANIST), [])
    if ensemble.others and rng.random() < ensemble.others_share:
        scoring = orchestrate(written, ensemble.others, rng)
    written, cold = scoring.written, rng.random() < COLD_START_SHARE
    turn = ONSETS_BEFORE + int(rng.integers(1, 8))  # the onset before which a jump or a stop would come
    played, kept = path_through(written, cold, turn, rng)
    performance, stop = perform(played, rng, at_piano=not scoring.players), np.zeros(0)
    if not cold and turn < len(performance.onset_times) and rng.random() < STOP_SHARE:
        seconds = rng.uniform(*STOP_SECONDS)
        stop = performance.onset_times[turn] + [0, seconds]
        performance = with_stop(performance, turn, seconds)
    notes, onset_times, added_times, source = performance
    starts = np.full(len(written), np.inf)  # when each is struck, if it is not passed over
    starts[kept] = onset_times[np.unique(played["beat"], return_inverse=True)[1]]
    source, is_added = kept[source], np.isin(notes[:, 0], added_times)
    starts[source[~is_added]] = notes[~is_added, 0]

    begin = -rng.uniform(0.1, 4) if cold else onset_times[:ONSETS_BEFORE][-1] + rng.uniform(-0.1, 0.1)
    notes[:, :2] -= begin
    wave = _sound(notes, scoring.player_of[source], scoring.players, ensemble, front_end, rng)
    pause = np.array([0, -begin]) if cold else stop - begin
    talks = _fill_pause(wave, pause, cold, ensemble.speech, front_end, rng)
    spectra, frames = _recorded(wave, pause, cold, bool(talks.any()), front_end, rng)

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
        return read_templates(event_of, written["pitch"][printed], rng), event, onset.astype(np.float32)

    pitch_onsets = np.zeros((FRAMES, PITCHES), np.float32)
    heard = notes[np.isin(frame_of(notes[:, 0]), frames)]
    keys = (heard[:, 2].astype(int) - LOWEST_PITCH).clip(0, PITCHES - 1)
    pitch_onsets[frame_of(heard[:, 0]).astype(int), keys] = 1
    delays = np.full((FRAMES, PITCHES), np.inf, np.float32)
    for key, attack in zip(keys, heard[:, 0] * front_end.frames_per_second, strict=True):
        own = attack - np.arange(FRAMES)
        np.copyto(delays[:, key], own, where=abs(own - 0.5) < abs(delays[:, key] - 0.5))
    readings = reading(np.ones(len(written), bool)), reading(printed_part(scoring, rng))
    return spectra, pitch_onsets, delays, talks, *(np.stack(both) for both in zip(*readings, strict=True))


def _fill_pause(
    wave: np.ndarray,
    pause: np.ndarray,
    cold: bool,
    speech: Speech | None,
    front_end: FrontEnd,
    rng: np.random.Generator,
) -> np.ndarray:
    """Add what people do before the playing, or in a stop. Returns [frame]: whether it is talk or applause.

    `pause` has its start and its end in seconds, or is empty.
    """
    quiet, talks = wave[_samples(pause, front_end)], np.zeros(FRAMES, np.float32)
    level = wave.std() * np.sqrt(len(wave) / max(len(wave) - len(quiet), 1)) or 1.0
    if len(quiet) > front_end.window and rng.random() < (0.8 if cold else TALK_SHARE):
        if speech and rng.random() < 0.8:
            voice = spoken(speech, len(quiet), rng)
        else:
            voice = (talk if rng.random() < 0.6 else applause)(len(quiet), front_end.rate, rng)
        quiet += voice * level * 10 ** rng.uniform(-0.8, 0.3)
        starts = np.arange(FRAMES) / front_end.frames_per_second
        talks[
            (starts >= pause[0] + RINGING_ON * (not cold))
            & (starts + front_end.window / front_end.rate < pause[1])
        ] = 1
    elif len(quiet) and rng.random() < 0.7:
        quiet += disturbances(len(quiet), front_end.rate, rng, most=2) * level * 10 ** rng.uniform(-1.5, 0.2)
    return talks


def _samples(span: np.ndarray, front_end: FrontEnd) -> slice:
    return slice(*(span * front_end.rate).astype(int).clip(min=0)) if len(span) else slice(0)


def _recorded(
    wave: np.ndarray,
    pause: np.ndarray,
    cold: bool,
    has_talk: bool,
    front_end: FrontEnd,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The spectra, and the number of each frame."""
    wave, frames = record(wave, front_end.rate, rng), np.arange(FRAMES)
    if not has_talk and rng.random() < GATED_SHARE:
        wave[_samples(pause, front_end)] = 0
    if rng.random() < DROPOUT_SHARE:
        cut = frames[rng.integers(FRAMES) :][: rng.integers(2, 13)]
        wave[cut[0] * front_end.hop : (cut[-1] + 1) * front_end.hop] = 0
        frames[cut] = UNHEARD
    earlier_peak = 0.0 if cold else wave.std() * 10 ** rng.uniform(-0.5, 0.8)
    windows = sliding_window_view(wave, front_end.window)[:: front_end.hop]
    return Spectrum(front_end, earlier_peak)(windows), frames


def _sound(
    notes: np.ndarray,
    player_of: np.ndarray,
    players: Sequence[Player],
    ensemble: Ensemble,
    front_end: FrontEnd,
    rng: np.random.Generator,
) -> np.ndarray:
    """Play other keys, slower or faster, and resample to pitch: another tone, and another tuning."""
    length = (FRAMES - 1) * front_end.hop + front_end.window
    piano, speech = ensemble.pianos[int(rng.integers(len(ensemble.pianos)))], ensemble.speech
    borrowed = rng.integers(-3, 4)  # semitones
    speed = 2 ** ((np.clip(rng.normal(0, 0.19), -0.42, 0.42) - borrowed) / 12)
    moved = notes * [speed, speed, 1, 1] + [0, 0, borrowed, 0]
    wave = piano.play(moved[player_of == PIANIST], int(length * speed) + 8, release=rng.uniform(0.02, 0.16))
    for index, player in enumerate(players):
        if len(own := moved[player_of == index]):
            is_singable = (
                np.diff(np.sort(own[:, 0])).min(initial=1) > 0.1
                and SUNG_RANGE[0] <= own[:, 2].min() <= own[:, 2].max() <= SUNG_RANGE[1]
            )
            performer = Singer(speech) if speech and is_singable and rng.random() < SUNG_SHARE else player
            wave += performer.play(own, len(wave), rng) * 10 ** rng.normal(-0.15, 0.17)
    if speech and len(moved) and rng.random() < VOICE_OVER_SHARE:
        sings = rng.random() < 0.6
        voice = (
            Singer(speech).play(sung_along(moved, rng), len(wave), rng)
            if sings
            else spoken(speech, len(wave), rng)
        )
        first = max(int(moved[:, 0].min() * piano.rate), 0)
        wave[first:] += voice[first:] * wave.std() * 10 ** rng.uniform(-0.9, 0.1)
    return soxr.resample(wave, piano.rate * speed, front_end.rate, quality="LQ")[:length]
