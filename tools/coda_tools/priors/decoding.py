"""Running the decoder on encoded takes, and judging what it believes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.beam import Beam
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import Number, total
from coda_runtime.models.lite.score import SHIFTS
from coda_tools.evaluation.takes import OTHER_MUSIC, UNJUDGED
from coda_tools.priors.encoded_takes import EncodedTake, load_takes

FLOOR = 0.03  # under the belief in the truth, so that no frame's loss is unbounded
# The worth of belief in a bar beside the true one; of being lost within a bar of it; and of being lost.
NEIGHBOUR, RECKONED, ADMITTED = 0.75, 0.2, 0.03
EXCERPT, JUDGED_EVERY, AFTER_JUMP = 900, 4, 30  # frames
OTHER_MUSIC_WEIGHT = 0.3  # to be lost in the right music is worse than to follow the wrong one unsurely
URGENCY = 5  # the weight of those just after a jump


class Excerpt(NamedTuple):
    take: int
    start: int = 0
    end: int | None = None


class Decoded(NamedTuple):
    """All but the loss have a row for each frame that was looked at."""

    loss: float
    distance: np.ndarray  # bars from the named one to the true one
    in_other_music: np.ndarray
    is_tracking: np.ndarray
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


def decode(settings: DecoderSettings, excerpt: Excerpt) -> Decoded:
    take, rows = _kept[excerpt.take], []
    decoder = Decoder(take.events, _start_bar(excerpt), SHIFTS, settings)
    for evidence, relaxation, is_late, bar, weight in _frames(excerpt):
        decoder.step(evidence, relaxation, partial(bool, is_late))
        if weight:
            distance, is_tracking = abs(take.column_bars[decoder.column] - bar), decoder.state == "tracking"
            rows.append(
                (
                    weight * _loss(decoder.beam, take, bar),
                    distance,
                    bar == OTHER_MUSIC,
                    is_tracking,
                    *decoder.cues,
                )
            )
    table = np.array(rows).reshape(-1, 4 + len(decoder.cues))
    loss, distance, in_other_music, is_tracking = table[:, :4].T
    return Decoded(loss.sum(), distance, in_other_music > 0, is_tracking > 0, table[:, 4:])


def losses(trials: DecoderSettings, excerpt: Excerpt) -> np.ndarray:
    """[trial]: the loss, of settings that hold many trials."""
    take, loss = _kept[excerpt.take], np.zeros_like(trials.to_lost)
    beam = Beam(take.events, _start_bar(excerpt), SHIFTS, trials)
    for evidence, relaxation, _, bar, weight in _frames(excerpt):
        if evidence:
            beam.advance(evidence, relaxation)
        else:
            beam.wait()
        if weight:
            loss += weight * _loss(beam, take, bar)
    return loss.ravel()


def _start_bar(excerpt: Excerpt) -> int:
    take = _kept[excerpt.take]
    column = np.argmax(take.column_bars == take.bars[excerpt.start]) if excerpt.start else 0
    return int(min(take.notation.columns.bar[column], take.events.bar.max()))


def _frames(excerpt: Excerpt) -> Iterator[tuple[Evidence | None, float, bool, int, float]]:
    """The evidence, the relaxation, whether the onset is late, the true bar, and the weight in the loss."""
    take, span = _kept[excerpt.take], slice(excerpt.start, excerpt.end)
    frames = np.load(take.frames_file, mmap_mode="r")[span][: len(take.bars[span])]
    queries = np.array(frames["query"], np.float32)
    offsets = np.array(frames["offset"])
    bars = take.bars[span][: len(frames)]
    evidence = map(Evidence, frames["onset"].tolist(), queries, offsets)
    heard = (None if is_break else each for each, is_break in zip(evidence, frames["is_break"], strict=True))
    columns = frames["relaxation"], frames["onset_is_late"], bars, _weights(bars)
    return zip(heard, *(column.tolist() for column in columns), strict=True)


def _weights(bars: np.ndarray) -> np.ndarray:
    """A jump is over in a second, and is what a player notices."""
    judged = np.flatnonzero(bars != UNJUDGED)
    weights, steps = (bars != UNJUDGED) * (np.arange(len(bars)) % JUDGED_EVERY == 0), np.diff(bars[judged])
    urgency = np.ones(len(bars))
    for frame in judged[1:][abs(steps - 0.5) > 2]:
        urgency[frame:][:AFTER_JUMP] = URGENCY
    return weights * urgency / max(weights.sum(), 1)


def _loss(beam: Beam, take: EncodedTake, bar: int) -> Number:
    """The cross-entropy of the true bar. An event stands for its own, and for all until the next one's."""
    off_score, columns = beam.off_score.lost + beam.off_score.waiting, take.events.column
    if bar == OTHER_MUSIC:
        in_gaps = total(beam.posterior * take.events.is_gap[beam.events])
        return -OTHER_MUSIC_WEIGHT * np.log(off_score + in_gaps + FLOOR)
    own = take.column_bars[columns[beam.events]]
    following = take.column_bars[columns.take(take.events.exit[beam.events] + 1, mode="clip")]
    worth = np.where(own == bar, 1, NEIGHBOUR * ((own - 1 <= bar) & (bar <= np.maximum(own + 1, following))))
    is_reckoned = abs(take.column_bars[beam.reckoning.column] - bar) <= 1 or bar not in take.column_bars
    return -np.log(
        total(beam.posterior * worth) + off_score * (RECKONED if is_reckoned else ADMITTED) + FLOOR
    )


_kept: list[EncodedTake] = []  # in each worker process


def keep(indices: list[Path]) -> None:
    _kept[:] = load_takes(indices)
