"""One frame in, one estimate out."""

from functools import partial

import numpy as np

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.backends.interface import Backend
from coda_runtime.errors import CodaError
from coda_runtime.models.lite.columns import Columns
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import list_events
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.position import Estimate
from coda_runtime.rendition import TRANSPOSITIONS, Rendition

SHIFTS = tuple(sorted(TRANSPOSITIONS, key=abs))


class LiteScore:
    def __init__(
        self, columns: Columns, backend: Backend, front_end: FrontEnd, settings: DecoderSettings
    ) -> None:
        self._backend, self._front_end, self._settings = backend, front_end, settings
        self._events = list_events(columns)
        self.bars = int(self._events.bar.max(initial=-1)) + 1

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition) -> "LiteTracker":
        events = list_events(self._events.columns, stated.staves) if stated.staves else self._events
        if not len(events):
            raise CodaError(f"no notes found on staff {', '.join(map(str, stated.staves or ()))}")
        shifts = SHIFTS if stated.transpose is None else (stated.transpose,)
        hearing = Hearing(self._backend, self._front_end, self._settings.break_mode if break_mode else None)
        return LiteTracker(hearing, Decoder(events, start_bar, shifts, self._settings))


class LiteTracker:
    def __init__(self, hearing: Hearing, decoder: Decoder) -> None:
        self._hearing, self._decoder = hearing, decoder
        self.front_end = hearing.spectrum

    @property
    def rendition(self) -> Rendition:
        return Rendition(self._decoder.part, self._decoder.shift, self._hearing.tuning)

    def step(self, frame: np.ndarray, spectrum: np.ndarray) -> Estimate:
        decoder, columns = self._decoder, self._decoder.events.columns
        is_late = partial(onset_is_late, frame, self._hearing.front_end)
        decoder.step(*self._hearing.encode(frame, spectrum), is_late)
        bar = int(columns.bar[decoder.column])
        system = int(columns.bar_system[bar])
        x, y = float(columns.x[decoder.column]), float(columns.y[decoder.column])
        page, confidence = columns.systems[system].page, round(decoder.confidence, 4)
        return Estimate(page, system + 1, bar + 1, x, y, confidence, decoder.state)
