"""The audio's side of a performance: from frames to the decoder's evidence. It knows no score."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.audio.tuning import Tuner
from coda_runtime.backends.interface import Backend
from coda_runtime.models.break_mode import BreakMode, BreakSettings, PeakEnergy
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.front_end import FrontEnd, Spectrum
from coda_runtime.models.lite.templates import TEMPLATE_SIZE

# The graph can score templates too. The decoder does that itself, at any shift, so the shapes stand still.
NO_TEMPLATES = np.zeros((1, TEMPLATE_SIZE), np.float32)
TUNING_FRAMES = (1, 5)  # so many after an onset's have passed, a frame holds the new notes and no attack


class Hearing:
    def __init__(self, backend: Backend, front_end: FrontEnd, breaks: BreakSettings | None) -> None:
        self.front_end, self._spectrum, self._tuner = front_end, Spectrum(front_end), Tuner(front_end)
        self._stream, self._since_onset = backend.new_stream(), 2
        self._break_mode = BreakMode(breaks, PeakEnergy(breaks)) if breaks else None

    @property
    def tuning(self) -> int:
        return self._tuner.hertz

    def spectrum(self, frame: np.ndarray) -> np.ndarray:
        self._tune(frame)
        return self._spectrum.compress(self._spectrum.bands(frame[None])[0])

    def encode_all(self, frames: Sequence[np.ndarray]) -> list[tuple[Evidence | None, float]]:
        """The bands of all are found at once, and again from where the tuning moves."""
        heard, bands = [], None
        for index, frame in enumerate(frames):
            if self._tune(frame) or bands is None:
                bands = iter(self._spectrum.bands(np.array(frames[index:])))
            heard.append(self.encode(frame, self._spectrum.compress(next(bands))))
        return heard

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

    def _tune(self, frame: np.ndarray) -> bool:
        """Returns whether the tuning has moved."""
        if self._since_onset not in TUNING_FRAMES:
            return False
        before = self._tuner.cents
        self._tuner.hear(frame)
        self._spectrum.tune(self._tuner.cents)
        return self._tuner.cents != before
