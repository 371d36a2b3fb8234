"""The audio's side of a performance: before the step graph, and after it. It knows no score."""

import numpy as np

from coda_runtime.audio.tuning import Tuner
from coda_runtime.models.break_mode import BreakMode, BreakSettings, PeakEnergy
from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.front_end import FrontEnd, Spectrum

TUNING_FRAMES = (1, 5)  # so many after an onset's have passed, a frame holds the new notes and no attack
TALK_EVIDENCE = 10.0  # the sum of the logits of talk, from which it is believed


class Hearing:
    def __init__(self, front_end: FrontEnd, breaks: BreakSettings | None) -> None:
        self.front_end, self._spectrum, self._tuner = front_end, Spectrum(front_end), Tuner(front_end)
        self._since_onset, self._is_tuning_due = 2, False
        self._break_mode = (BreakMode(breaks), PeakEnergy(breaks)) if breaks else None
        self._talk = 0.0

    @property
    def tuning(self) -> int:
        return self._tuner.hertz

    def features(self, frames: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
        """All in the tuning of the first, since the onsets that may move it are not known yet."""
        self._tune(frames[0])
        return self._spectrum.compressed(magnitudes)

    def evidence(self, frames: np.ndarray, outputs: Arrays) -> list[tuple[Evidence | None, float]]:
        """For each frame until the tuning moves: the evidence unless a break is on, and the relaxation."""
        heard = list[tuple[Evidence | None, float]]()
        for index, (onset, talk) in enumerate(
            zip(outputs["onset"].tolist(), outputs["talk"].tolist(), strict=True)
        ):
            if self._tune(frames[index]):
                self._spectrum.keep_only(index)
                break
            self._since_onset = 0 if onset > 0 else self._since_onset + 1
            self._is_tuning_due = self._since_onset in TUNING_FRAMES
            evidence = Evidence(onset, outputs["query"][index], outputs["offset"][index])
            heard.append(self._gated(evidence, frames[index], talk))
        return heard

    def _gated(self, evidence: Evidence, frame: np.ndarray, talk: float) -> tuple[Evidence | None, float]:
        """Talk is a break as silence is. It is believed slowly, and given up at once for a note."""
        if self._break_mode is None:
            return evidence, 0.0
        gate, energy = self._break_mode
        self._talk = min(max(self._talk + talk, 0), 2 * TALK_EVIDENCE) * (evidence.onset < max(talk, 0))
        gate.update(energy(frame, gate.silent) * (self._talk < TALK_EVIDENCE))
        return None if gate.silent else evidence, gate.relaxation

    def _tune(self, frame: np.ndarray) -> bool:
        """Returns whether the tuning has moved."""
        if not self._is_tuning_due:
            return False
        before, self._is_tuning_due = self._tuner.cents, False
        self._tuner.hear(frame)
        self._spectrum.tune(self._tuner.cents)
        return self._tuner.cents != before
