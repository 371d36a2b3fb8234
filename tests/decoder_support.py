"""Made-up scores, and an audio encoder that hears chords without fault."""

import numpy as np

from coda_runtime.models.lite.columns import Columns
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import list_events
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_SIZE
from coda_runtime.models.lite.tracker import SHIFTS
from coda_runtime.sheet.layout import Box, Staff, System

SETTINGS = DecoderSettings()
BOX, STAFF = Box(0, 0, 1, 1), Staff(((0, 0.5), (1, 0.5)), 0.1)


def random_chords(count, seed=0, lowest=24, highest=72):
    """[chord, pitch], with three notes each."""
    ranks = np.random.default_rng(seed).random((count, highest - lowest)).argsort(axis=1)
    return np.pad(ranks < 3, ((0, 0), (lowest, PITCHES - highest))).astype(np.float32)


def score(*systems, **signs):
    """Each system is [chord, pitch] or [staff, chord, pitch], in bars of four even chords."""
    pitches = [np.reshape(each, (-1, *np.shape(each)[-2:])) for each in systems]
    bars = [-(-each.shape[1] // 4) for each in pitches]
    layout = [
        System(1, BOX, (BOX,) * n, (STAFF,) * len(each), **signs)
        for n, each in zip(bars, pitches, strict=True)
    ]
    bar = np.arange(sum(each.shape[1] for each in pitches)) // 4
    ones, beat = np.ones(len(bar)), np.arange(len(bar) + 1.0)
    bar_system = np.repeat(np.arange(len(bars)), bars)
    return list_events(Columns(layout, pitches, bar_system, bar, ones, ones, beat, ones > 0))


def new_decoder(events, settings=SETTINGS):
    return Decoder(events, 0, SHIFTS, settings)


def hearing(chord, onset):
    query = np.zeros((2, TEMPLATE_SIZE), np.float32)
    query[:, :PITCHES] = 9 * chord - 5
    return Evidence(onset, query, np.full(2, 7 - 4 * chord.sum()))


def play(decoder, chords, after_break=False, onsets=(5, -6, -6, -6, -6)):
    """The column that is named in the frame of each onset."""
    path, relaxation = [], float(after_break)
    for chord in chords:
        for onset in onsets:
            decoder.step(hearing(chord, onset), relaxation)
            relaxation = max(relaxation - 1 / SETTINGS.break_mode.grace_frames, 0)
            if onset == max(onsets):
                path.append(decoder.column)
    return path
