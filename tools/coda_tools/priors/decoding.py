"""Running the decoder on encoded takes, and judging what it believes."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.tracker import SHIFTS
from coda_tools.evaluation.takes import OTHER_MUSIC, UNJUDGED
from coda_tools.priors.encoded_takes import EncodedTake, load_takes

FLOOR = 0.02  # under the belief in the truth, so that no frame's loss is unbounded
NEIGHBOUR = 0.7  # the worth of belief in a bar beside the true one
EXCERPT = 1200  # frames


class Excerpt(NamedTuple):
    take: int
    start: int = 0
    end: int | None = None


class Decoded(NamedTuple):
    """For each judged frame."""

    loss: np.ndarray
    distance: np.ndarray  # bars from the named one to the true one
    was_read: np.ndarray  # whether the true bar is in the score as it was read
    in_other_music: np.ndarray
    cues: np.ndarray  # [frame, cue]; all 0 while waiting


def cut_excerpts(takes: list[EncodedTake]) -> list[Excerpt]:
    """Each of about a minute, and beginning with a bar that was read."""
    excerpts = []
    for number, take in enumerate(takes):
        begins = np.flatnonzero(
            (np.diff(take.bars, prepend=take.bars[0]) > 0) & np.isin(take.bars, take.column_bars)
        )
        wanted = np.searchsorted(begins, np.arange(EXCERPT, len(take.bars) - EXCERPT // 2, EXCERPT))
        starts = [0, *np.unique(begins[wanted[wanted < len(begins)]]).tolist()]
        excerpts += [Excerpt(number, *span) for span in zip(starts, [*starts[1:], None], strict=True)]
    return excerpts


def decode(take: EncodedTake, settings: DecoderSettings, start: int = 0, end: int | None = None) -> Decoded:
    events, bars, rows = take.events, take.bars[start:end], []
    start_bar = take.notation.columns.bar[np.argmax(take.column_bars == bars[0])] if start else 0
    decoder = Decoder(events, min(start_bar, events.bar.max()), SHIFTS, settings)
    beam, event_bars = decoder.beam, take.column_bars[events.column]
    frames, was_read = take.frames[start:end], np.isin(bars, take.column_bars)
    for frame, bar, is_read in zip(frames.tolist(), bars.tolist(), was_read.tolist(), strict=False):
        onset, query, offset, is_break, relaxation, is_late = frame
        decoder.step(None if is_break else Evidence(onset, query, offset), relaxation, partial(bool, is_late))
        if bar != UNJUDGED:
            distance, off_score = abs(take.column_bars[decoder.column] - bar), beam.off_score
            if is_read:
                away = abs(event_bars[beam.events] - bar)
                belief = beam.posterior @ ((away == 0) + NEIGHBOUR * (away == 1))
                belief += NEIGHBOUR * (distance <= 1) * (1 - belief) / 2  # through rests, or by reckoning
            else:
                belief = (
                    off_score.lost + off_score.waiting + NEIGHBOUR * (distance <= 1) * beam.posterior.sum()
                )
            rows.append((belief, distance, is_read, bar == OTHER_MUSIC, *decoder.cues))
    table = np.array(rows).reshape(-1, 4 + len(decoder.cues))
    return Decoded(-np.log(table[:, 0] + FLOOR), table[:, 1], table[:, 2] > 0, table[:, 3] > 0, table[:, 4:])


_kept: list[EncodedTake] = []  # in each worker process


def keep(indices: list[Path]) -> None:
    _kept[:] = load_takes(indices)


def decode_kept(settings: DecoderSettings, excerpt: Excerpt) -> Decoded:
    return decode(_kept[excerpt.take], settings, excerpt.start, excerpt.end)
