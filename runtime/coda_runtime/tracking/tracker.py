"""One frame in, one position out."""

import numpy as np

from coda_runtime.audio.spectrum import Spectrum
from coda_runtime.backends.interface import Stream
from coda_runtime.bundle import Description
from coda_runtime.position import Position, State
from coda_runtime.score.notes import Notes
from coda_runtime.tracking.beam import STRUCK, Beam, Evidence
from coda_runtime.tracking.break_mode import BreakMode

STARTED_BELOW = 0.5  # belief that nothing has been played yet
LOST_ABOVE = 0.5


class Tracker:
    def __init__(
        self, notes: Notes, stream: Stream, model: Description, start: int, break_mode: bool
    ) -> None:
        self._notes, self._stream, self._start = notes, stream, start
        self._seconds_per_frame = 1 / model.front_end.frames_per_second
        self._spectrum = Spectrum(model.front_end)
        self._beam = Beam(notes, start, model.decoder)
        self._break_mode = BreakMode(model.decoder.break_mode) if break_mode else None
        self._note_system = notes.bar_system[notes.bar]
        self._frame, self._note, self._confidence = 0, start, 1.0

    def step(self, frame: np.ndarray) -> Position:
        beam, gate = self._beam, self._break_mode
        # The graph runs in silence too: its state is kept, never reset.
        heard = self._stream.step(
            {
                "spectrum": self._spectrum(frame[None])[0],
                "keys": self._notes.keys.take(beam.candidates, axis=0),
            }
        )
        if gate:
            gate.update(frame)
        silent = gate is not None and gate.silent
        if not silent:
            strike_query = heard["query"][STRUCK], float(heard["offset"][STRUCK])
            evidence = Evidence(heard["scores"], float(heard["strike"][0]), *strike_query)
            beam.advance(evidence, gate.relaxation if gate else 0.0)

        state: State
        if beam.waiting > STARTED_BELOW:
            state, self._note, self._confidence = "waiting", self._start, beam.waiting
        elif silent:
            state = "break"
        else:
            state = "lost" if beam.lost > LOST_ABOVE else "tracking"
            self._note, self._confidence = self._cascade()
        return self._position(state)

    def _cascade(self) -> tuple[int, float]:
        """The likeliest system, its likeliest bar, and that bar's likeliest note; and the bar's belief."""
        notes, belief = self._beam.notes, self._beam.belief
        for owner in (self._note_system[notes], self._notes.bar[notes]):
            belief = belief * (owner == np.bincount(owner, belief).argmax())
        return int(notes[belief.argmax()]), float(belief.sum())

    def _position(self, state: State) -> Position:
        notes, note, frame = self._notes, self._note, self._frame
        self._frame += 1
        system = int(self._note_system[note])
        return Position(
            frame=frame,
            time=round(frame * self._seconds_per_frame, 4),
            page=notes.systems[system].page,
            system=system + 1,
            bar=int(notes.bar[note]) + 1,
            x=float(notes.x[note]),
            y=float(notes.y[note]),
            confidence=round(float(self._confidence), 4),
            state=state,
        )
