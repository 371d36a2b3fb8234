"""What the audio encoder heard in each take. It is kept, so that only the decoder has to run again."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.audio.framing import Framer
from coda_runtime.backends import open_backend
from coda_runtime.models.bundle import Bundle
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.description import LiteDescription
from coda_runtime.models.lite.events import Events, read_events
from coda_runtime.models.lite.tracker import LiteScore, LiteTracker
from coda_runtime.sheet.analysis import analyse_pages
from coda_tools.evaluation.following import AS_PRINTED, Trial
from coda_tools.evaluation.jumps import samples
from coda_tools.evaluation.takes import RATE, UNJUDGED

FLOOR = 0.05  # under the posterior in the truth, so that no frame's loss is unbounded
NEIGHBOUR = 0.5  # the worth of posterior in a bar beside the true one


class Decoded(NamedTuple):
    """For each judged frame."""

    loss: np.ndarray
    right: np.ndarray  # whether the named bar is
    cues: np.ndarray  # [frame, cue]; all 0 while waiting


@dataclass(frozen=True)
class EncodedTake:
    events: Events
    event_bars: np.ndarray  # [event]: the true bar that each lies in
    heard: list[tuple[Evidence | None, float]]
    onset_is_late: list[bool]  # [frame]
    bars: np.ndarray  # [frame]: the true bar, or UNJUDGED

    def decode(self, settings: DecoderSettings) -> Decoded:
        decoder, rows = Decoder(self.events, 0, settings), []
        for (evidence, relaxation), later, bar in zip(
            self.heard, self.onset_is_late, self.bars.tolist(), strict=False
        ):
            beam = decoder.beam
            if evidence:
                scores = evidence.query @ self.events.templates[beam.candidates].T + evidence.offset[:, None]
                evidence = Evidence(scores, evidence.onset, evidence.query, evidence.offset)
            decoder.step(evidence, relaxation, partial(bool, later))
            if bar != UNJUDGED:
                distance = abs(self.event_bars[beam.events] - bar)
                posterior = beam.posterior @ ((distance == 0) + NEIGHBOUR * (distance == 1))
                posterior += beam.off_score.waiting * (self.event_bars[0] == bar)
                rows.append((posterior, self.event_bars[decoder.event] == bar, *decoder.cues))
        table = np.array(rows).reshape(-1, 2 + len(decoder.cues))
        return Decoded(-np.log(table[:, 0] + FLOOR), table[:, 1] > 0, table[:, 2:])


_kept: list[EncodedTake] = []  # in each worker process, which is sent them once


def keep(takes: list[EncodedTake]) -> None:
    _kept[:] = takes


def decode_kept(settings: DecoderSettings, index: int) -> Decoded:
    return _kept[index].decode(settings)


def listen_to(bundle: Bundle, task: tuple[Trial, Path]) -> list[EncodedTake]:
    (trial, piece), takes = task, []
    (backend, _), model = open_backend("cpu", bundle), bundle.description
    assert isinstance(model, LiteDescription)
    for kind, take in trial.takes(piece):
        if kind == AS_PRINTED:
            events = read_events(analyse_pages(take.score), backend, model.strips)
            pages = np.array([system.page for system in events.systems])[events.bar_system[events.bar]]
            event_bars = take.pages.bar_at(take.pages.locate(pages, events.x, events.y))
        if len(events) and (take.bars != UNJUDGED).any():
            tracker = LiteTracker(
                LiteScore(events, backend, model.front_end, model.decoder), 0, break_mode=True
            )
            frames = Framer(model.front_end).push(samples(take), RATE)
            heard = [tracker.listen(frame, tracker.front_end(frame)) for frame in frames]
            later = [onset_is_late(frame, model.front_end) for frame in frames]
            takes.append(EncodedTake(events, event_bars, heard, later, take.bars))
    return takes
