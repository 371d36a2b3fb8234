"""One frame in, one estimate out."""

from collections.abc import Iterable

import numpy as np

from coda_runtime.audio.spectrum import Spectrum
from coda_runtime.backends.interface import Backend
from coda_runtime.bundle import LiteDescription
from coda_runtime.position import Estimate, State
from coda_runtime.score.lite.notes import Notes, read_notes
from coda_runtime.score.survey import SurveyedPage
from coda_runtime.tracking.break_mode import BreakMode, PeakEnergy
from coda_runtime.tracking.lite.beam import Beam, Evidence

WAITING_ABOVE = LOST_ABOVE = CLEAR_LEAD = 0.5  # beliefs


class LiteScore:
    def __init__(self, pages: Iterable[SurveyedPage], backend: Backend, model: LiteDescription) -> None:
        self._backend, self._model = backend, model
        self._notes = read_notes(pages, backend, model.strips)
        self.bars = int(self._notes.bar.max(initial=-1)) + 1

    def tracker(self, start_bar: int, break_mode: bool) -> "LiteTracker":
        start = self._notes.first_from(start_bar)
        return LiteTracker(self._notes, self._backend, self._model, start, break_mode)


class LiteTracker:
    def __init__(
        self, notes: Notes, backend: Backend, model: LiteDescription, start: int, break_mode: bool
    ) -> None:
        self._notes, self._start = notes, start
        self._stream, self._row_multiple = backend.new_stream(), backend.row_multiple
        self._spectrum = Spectrum(model.front_end)
        self._beam = Beam(notes, start, model.decoder)
        breaks = model.decoder.break_mode
        self._break_mode = BreakMode(breaks, PeakEnergy(breaks)) if break_mode else None
        self._note_system = notes.bar_system[notes.bar]
        self._note, self._confidence = start, 1.0

    def front_end(self, frame: np.ndarray) -> np.ndarray:
        return self._spectrum(frame[None])[0]

    def step(self, frame: np.ndarray, spectrum: np.ndarray) -> Estimate:
        beam, gate = self._beam, self._break_mode
        rows, count = beam.candidates, len(beam.candidates)
        if padding := -count % self._row_multiple:
            rows = np.concatenate([rows, np.zeros(padding, int)])
        # The graph runs in silence too: its state is kept, never reset.
        heard = self._stream.step({"spectrum": spectrum, "keys": self._notes.keys.take(rows, axis=0)})
        if gate:
            gate.update(frame)
        silent = gate is not None and gate.silent
        if not silent:
            evidence = Evidence(
                heard["scores"][:, :count], float(heard["strike"][0]), heard["query"], heard["offset"]
            )
            beam.advance(evidence, gate.relaxation if gate else 0.0)

        if beam.waiting > WAITING_ABOVE:
            self._note, self._confidence = self._start, beam.waiting
            return self._estimate("waiting")
        if silent:
            return self._estimate("break")
        self._note, self._confidence = self._cascade()
        return self._estimate("lost" if beam.lost > LOST_ABOVE else "tracking")

    def _cascade(self) -> tuple[int, float]:
        """The likeliest system, its likeliest bar, and that bar's likeliest note; and the bar's belief."""
        notes, belief = self._beam.notes, self._beam.belief
        if belief[leader := belief.argmax()] > CLEAR_LEAD:  # then no other system or bar can have more
            bars = self._notes.bar[notes]
            return int(notes[leader]), float(belief @ (bars == bars[leader]))
        for owner in (self._note_system[notes], self._notes.bar[notes]):
            belief = belief * (owner == np.bincount(owner, belief).argmax())
        return int(notes[belief.argmax()]), float(belief.sum())

    def _estimate(self, state: State) -> Estimate:
        notes, note = self._notes, self._note
        system, bar = int(self._note_system[note]), int(notes.bar[note])
        x, y = float(notes.x[note]), float(notes.y[note])
        return Estimate(
            notes.systems[system].page, system + 1, bar + 1, x, y, round(self._confidence, 4), state
        )
