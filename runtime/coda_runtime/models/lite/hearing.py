"""The audio's side of a performance: from frames to the decoder's evidence. It knows no score."""

import numpy as np

from coda_runtime.audio.tuning import Tuner
from coda_runtime.backends.interface import Backend
from coda_runtime.models.break_mode import BreakMode, BreakSettings, PeakEnergy
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.front_end import FrontEnd, Spectrum
from coda_runtime.models.lite.templates import TEMPLATE_SIZE

# The graph can score templates too. The decoder does that itself, at any shift, so the shapes stand still.
NO_TEMPLATES = np.zeros((1, TEMPLATE_SIZE), np.float32)
SETTLED = 2  # frames after an onset, when a frame holds the new notes and no attack


class Hearing:
    def __init__(self, backend: Backend, front_end: FrontEnd, breaks: BreakSettings | None) -> None:
        self.front_end, self._spectrum, self._tuner = front_end, Spectrum(front_end), Tuner(front_end)
        self._stream, self._since_onset = backend.new_stream(), SETTLED + 1
        self._break_mode = BreakMode(breaks, PeakEnergy(breaks)) if breaks else None

    @property
    def tuning(self) -> int:
        return self._tuner.hertz

    def spectrum(self, frame: np.ndarray) -> np.ndarray:
        if self._since_onset % 4 == SETTLED - 1 and self._since_onset < 8:
            self._tuner.hear(frame)
            self._spectrum.tune(self._tuner.cents)
        return self._spectrum(frame[None])[0]

    def encode(self, frame: np.ndarray, spectrum: np.ndarray) -> tuple[Evidence | None, float]:
        """The evidence unless a break is on, and how far the priors are relaxed."""
        # The graph runs in silence too: its state is kept, never reset.
        outputs = self._stream.step({"spectrum": spectrum, "keys": NO_TEMPLATES})
        evidence, gate = (
            Evidence(float(outputs["strike"][0]), outputs["query"], outputs["offset"]),
            self._break_mode,
        )
        self._since_onset = 0 if evidence.onset > 0 else self._since_onset + 1
        if gate is None:
            return evidence, 0.0
        gate.update(frame)
        return None if gate.silent else evidence, gate.relaxation
