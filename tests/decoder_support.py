"""Made-up scores, which have no pages, and an audio encoder that hears chords without fault."""

import numpy as np

from coda_runtime.models.bundle import shipped_settings
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.events import list_events
from coda_runtime.models.lite.score import SHIFTS
from coda_runtime.models.lite.templates import LOWEST_PITCH, PITCHES, TEMPLATE_SIZE
from coda_runtime.notation.form import Edge, Form
from coda_runtime.notation.tables import Bars, Columns, Notation, Strikes, Systems

SETTINGS = shipped_settings()
STOP = 12  # frames


def random_chords(count, seed=0, lowest=24, highest=72):
    """[chord, pitch], with three notes each."""
    ranks = np.random.default_rng(seed).random((count, highest - lowest)).argsort(axis=1)
    return np.pad(ranks < 3, ((0, 0), (lowest, PITCHES - highest))).astype(np.float32)


def repeating(closing, *endings):
    """From the start. With no first ending given, any of the last bars may begin one that was not read."""
    chances = dict.fromkeys(endings, 1) or dict.fromkeys(range(max(closing - 4, 0) + 1, closing + 1), 0)
    over = [Edge("ending", bar - 1, closing + 1, chance) for bar, chance in chances.items()]
    return Form((Edge("repeat", closing, 0), *over), sections=(closing + 1,), turns=(closing,))


def score(*systems, sharps=0, form=None, cues=(), unwritten=(), missing_after=0):
    """Each system is [chord, pitch] or [staff, chord, pitch], in bars of four even chords."""
    pitches = [np.reshape(each, (-1, *np.shape(each)[-2:])) for each in systems]
    staves, counts = max(map(len, pitches)), [-(-each.shape[1] // 4) for each in pitches]
    whole = np.hstack([np.pad(each, ((0, staves - len(each)), (0, 0), (0, 0))) for each in pitches])
    column, staff, key = np.nonzero(whole.transpose(1, 0, 2))
    beats, bars = np.arange(whole.shape[1]), sum(counts)
    notation = Notation(
        None,
        Strikes(column, staff, key + LOWEST_PITCH, whole[staff, column, key], np.isin(column, cues)),
        Columns(
            beats // 4, 1.0 * beats, 0.0 * beats, np.isin(beats, unwritten), np.nan * beats, np.nan * beats
        ),
        Bars(
            np.repeat(range(len(counts)), counts), np.full(bars, 4.0), np.ones(bars), [1] * bars, [""] * bars
        ),
        Systems(
            np.ones(len(counts), int),
            [np.resize(sharps, len(each)) for each in pitches],
            np.resize(missing_after, len(counts)),
        ),
        form or Form(),
    )
    return list_events(notation)


def new_decoder(events, settings=SETTINGS, start_bar=0):
    return Decoder(events, start_bar, SHIFTS, settings)


def hearing(chord, onset):
    query = np.zeros((4, TEMPLATE_SIZE), np.float32)
    query[:, :PITCHES] = 9 * chord - 5
    # Among other notes, those that a chord leaves unexplained do not count against it, and a match says less.
    return Evidence(onset, query, np.repeat([7 - 4 * chord.sum(), -8], 2))


def play(decoder, chords, after_break=False, onsets=(5, -6, -6, -6, -6)):
    """The column that is named in the frame of each onset."""
    path, relaxation = [], float(after_break)
    for _ in range(STOP * after_break):
        decoder.step(None, 1)
    for chord in chords:
        for onset in onsets:
            decoder.step(hearing(chord, onset), relaxation)
            relaxation = max(relaxation - 1 / SETTINGS.break_mode.grace_frames, 0)
            if onset == max(onsets):
                path.append(decoder.column)
    return path
