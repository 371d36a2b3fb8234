"""Made-up scores, and an audio encoder that hears chords without fault."""

import numpy as np
from coda_runtime.models.lite.columns import columns_of

from coda_runtime.models.lite.decoder.beam import Beam
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import list_events
from coda_runtime.models.lite.reading import HEADS
from coda_runtime.models.lite.templates import PITCHES, TEMPLATE_SIZE
from coda_runtime.models.lite.tracker import SHIFTS
from coda_runtime.sheet.layout import Box, Staff, System

SETTINGS = DecoderSettings()
BOX, STAFF = Box(0, 0, 1, 1), Staff(((0, 0.5), (1, 0.5)), 0.1)


def random_chords(count, seed=0, lowest=24, highest=72):
    """[chord, pitch], with three notes each."""
    ranks = np.random.default_rng(seed).random((count, highest - lowest)).argsort(axis=1)
    return np.pad(ranks < 3, ((0, 0), (lowest, PITCHES - highest))).astype(np.float32)


def score(*systems, sharps=0, **signs):
    """Each system is [chord, pitch] or [staff, chord, pitch], in bars of four even chords."""
    pitches = [np.reshape(each, (-1, *np.shape(each)[-2:])) for each in systems]
    bars = [-(-each.shape[1] // 4) for each in pitches]
    layout = [
        System(1, BOX, tuple(Box(i / n, 0, (i + 1) / n, 1) for i in range(n)), (STAFF,) * len(each), **signs)
        for n, each in zip(bars, pitches, strict=True)
    ]
    heads = np.zeros(sum(each.shape[1] for each in pitches), HEADS)
    heads["system"] = np.repeat(np.arange(len(bars)), [each.shape[1] for each in pitches])
    heads["x"] = np.concatenate(
        [(np.arange(each.shape[1]) + 0.5) / (4 * n) for n, each in zip(bars, pitches, strict=True)]
    )
    heads["beats"] = 1
    read = {
        "heads": heads,
        "pitches": np.concatenate([each.reshape(-1, PITCHES) for each in pitches]),
        "sharps": np.concatenate([np.resize(sharps, len(each)) for each in pitches]),
    }
    return list_events(columns_of(layout, read))


def new_decoder(events, settings=SETTINGS, start_bar=0):
    return Decoder(events, Beam(events, start_bar, SHIFTS, settings), SHIFTS, settings)


def hearing(chord, onset):
    query = np.zeros((4, TEMPLATE_SIZE), np.float32)
    query[:, :PITCHES] = 9 * chord - 5
    # Among other notes, those that a chord leaves unexplained do not count against it, and a match says less.
    return Evidence(onset, query, np.repeat([7 - 4 * chord.sum(), -8], 2))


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
