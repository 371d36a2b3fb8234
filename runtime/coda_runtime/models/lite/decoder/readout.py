"""From the beam's posterior to one event, a state and a calibrated confidence."""

import math
from collections.abc import Callable

import numpy as np

from coda_runtime.models.lite.decoder.beam import Beam
from coda_runtime.models.lite.decoder.observation import MAJORITY, Evidence
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events
from coda_runtime.position import State

CERTAINTY = 1e-4  # posterior count as at least so far from 0 and 1
LARGEST_LOG_ODDS = 30.0


class Decoder:
    """Call `step` for each frame, and then read `event`, `state` and `confidence`.

    Attributes:
        event: The one that is being played; the start while waiting, and the last in a break.
        cues: What `DecoderSettings.calibration` weighs: 1, the log-odds of the bar's posterior, the beam's
            agreement, and 1 over the frames that the bar has been named for, squared.
    """

    def __init__(self, events: Events, start: int, settings: DecoderSettings) -> None:
        self.beam = Beam(events, start, settings)
        self._bars, self._systems = events.bar, events.bar_system[events.bar]
        self._start, self._calibration = start, settings.calibration
        self._frames_in_bar, self._waited = 0, False
        self.event, self.confidence = start, 1.0
        self.state: State = "waiting"
        self.cues = (0.0,) * len(settings.calibration)

    def step(
        self, evidence: Evidence | None, relaxation: float, onset_is_late: Callable[[], bool] = lambda: False
    ) -> None:
        """In a break there is no evidence.

        A frame hears past its own hop. `onset_is_late` says whether its onset falls in the next frame's. That
        is costly to find, so it is asked only when the bar would change, which then waits for a frame.
        """
        off_score, may_wait, self._waited = self.beam.off_score, not self._waited, False
        if evidence:
            self.beam.advance(evidence, relaxation)
        if off_score.waiting > MAJORITY:
            self.state, self.event, self.confidence = (
                "waiting",
                self._start,
                off_score.waiting * off_score.quietness,
            )
        elif evidence:
            event, bar_posterior = self._cascade()
            new_bar = self.state == "tracking" and self._bars[event] != self._bars[self.event]
            self._waited = may_wait and new_bar and onset_is_late()
            if not self._waited:
                self.state = "lost" if off_score.lost > MAJORITY else "tracking"
                self._name(event, bar_posterior)
        else:
            self.state = "break"

    def _cascade(self) -> tuple[int, float]:
        """The likeliest event of the likeliest bar of the likeliest system; and that bar's posterior."""
        events, posterior = self.beam.events, self.beam.posterior
        if posterior[leader := posterior.argmax()] > MAJORITY:
            bars = self._bars[events]
            return int(events[leader]), float(posterior @ (bars == bars[leader]))
        for owner in (self._systems[events], self._bars[events]):
            posterior = posterior * (owner == np.bincount(owner, posterior).argmax())
        return int(events[posterior.argmax()]), float(posterior.sum())

    def _name(self, event: int, bar_posterior: float) -> None:
        self._frames_in_bar = self._frames_in_bar + 1 if self._bars[event] == self._bars[self.event] else 1
        odds = (bar_posterior + CERTAINTY) / (1 - bar_posterior + CERTAINTY)
        self.cues = (1, math.log(odds), self.beam.agreement, self._frames_in_bar**-2)
        log_odds = sum(weight * cue for weight, cue in zip(self._calibration, self.cues, strict=True))
        self.event, self.confidence = event, 1 / (1 + math.exp(min(-log_odds, LARGEST_LOG_ODDS)))
