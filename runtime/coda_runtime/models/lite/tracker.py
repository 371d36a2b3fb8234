"""One frame in, one estimate out."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.backends.interface import Backend
from coda_runtime.models.break_mode import BreakMode, PeakEnergy
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events
from coda_runtime.models.lite.front_end import FrontEnd, Spectrum
from coda_runtime.position import Estimate


@dataclass(frozen=True)
class LiteScore:
    events: Events
    backend: Backend
    front_end: FrontEnd
    settings: DecoderSettings

    @property
    def bars(self) -> int:
        return int(self.events.bar.max(initial=-1)) + 1

    def tracker(self, start_bar: int, break_mode: bool) -> "LiteTracker":
        return LiteTracker(self, self.events.first_from(start_bar), break_mode)


class LiteTracker:
    def __init__(self, score: LiteScore, start: int, break_mode: bool) -> None:
        self._events, self._decoder = score.events, Decoder(score.events, start, score.settings)
        self._stream, self._row_multiple = score.backend.new_stream(), score.backend.row_multiple
        self._framing, self._spectrum = score.front_end, Spectrum(score.front_end)
        breaks = score.settings.break_mode
        self._break_mode = BreakMode(breaks, PeakEnergy(breaks)) if break_mode else None

    def front_end(self, frame: np.ndarray) -> np.ndarray:
        return self._spectrum(frame[None])[0]

    def step(self, frame: np.ndarray, spectrum: np.ndarray) -> Estimate:
        decoder, events = self._decoder, self._events
        decoder.step(*self.listen(frame, spectrum), partial(onset_is_late, frame, self._framing))
        bar = int(events.bar[decoder.event])
        system, x, y = (
            int(events.bar_system[bar]),
            float(events.x[decoder.event]),
            float(events.y[decoder.event]),
        )
        page, confidence = events.systems[system].page, round(decoder.confidence, 4)
        return Estimate(page, system + 1, bar + 1, x, y, confidence, decoder.state)

    def listen(self, frame: np.ndarray, spectrum: np.ndarray) -> tuple[Evidence | None, float]:
        """For the decoder: the evidence unless a break is on, and how far the priors are relaxed."""
        rows, gate = self._decoder.beam.candidates, self._break_mode
        count = len(rows)
        if padding := -count % self._row_multiple:
            rows = np.concatenate([rows, np.zeros(padding, int)])
        # The graph runs in silence too: its state is kept, never reset.
        heard = self._stream.step({"spectrum": spectrum, "keys": self._events.templates.take(rows, axis=0)})
        evidence = Evidence(
            heard["scores"][:, :count], float(heard["strike"][0]), heard["query"], heard["offset"]
        )
        if gate is None:
            return evidence, 0.0
        gate.update(frame)
        return None if gate.silent else evidence, gate.relaxation
