"""From the beam's posterior to one place, a state and a calibrated confidence."""

import math
from collections.abc import Callable, Sequence
from operator import mul

import numpy as np

from coda_runtime.models.lite.decoder.beam import AGE, TEMPO, Beam
from coda_runtime.models.lite.decoder.beat_clock import beat_clock
from coda_runtime.models.lite.decoder.observation import MAJORITY, Evidence
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.tempo import LiveTempo
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE, Trellis
from coda_runtime.models.lite.events import Events
from coda_runtime.models.lite.parts import Part
from coda_runtime.position import State

CERTAINTY = 1e-4  # a posterior counts as at least so far from 0 and 1
LARGEST_LOG_ODDS = 30.0
SURE = 0.98
RECKONING = 0.1  # what its guess is worth while lost, against the likeliest state
LEAST_NEARNESS = 0.15  # below which the likeliest place is only a guess, and the state is `lost`
LONGEST_STEP = 2  # bars; a longer one is a jump
SETTLING_FRAMES = 60
MATCH_ONSETS = 6, 30  # over which the fit is remembered


class Decoder:
    """Call `step` for each frame, and then read `column`, `state` and `confidence`.

    Attributes:
        column: The one that is being played; the start while waiting.
        beat: Quarter notes from the start of the score.
        heard: The state that the place is named by, or OFF_SCORE; and its age.
        nearness: The chance that the place is within a bar.
        cues: What the calibrations weigh. docs/decoder.md lists them.
    """

    def __init__(
        self,
        events: Events,
        start_bar: int,
        shifts: Sequence[int],
        settings: DecoderSettings,
        trellis: Trellis | None = None,
    ) -> None:
        """A `trellis` is told of every frame."""
        self.beam, self.events, self._trellis = Beam(events, start_bar, shifts, settings), events, trellis
        self._bars = events.notation.columns.bar.tolist()
        self._systems = events.notation.bars.system[events.bar]
        self.tempo, self._clock, self._frame, self._timed_at = LiveTempo(), beat_clock(events), -1, -1
        self.beat = float(events.notation.columns.beat[self.beam.reckoning.heard_at])
        self._distances: tuple[object, int, np.ndarray] = (None, 0, np.zeros(0))  # of a beam from a bar
        self._calibrations = (settings.near_calibration, settings.bar_calibration)
        self._frames_in_bar, self._waited, self._unsettled, self._match = 0, False, 0.0, [0.0, 0.0]
        self.column, self.confidence = self.beam.reckoning.heard_at, 1.0
        self.state: State = "waiting"
        self.shifts, self._open_columns = shifts, set(events.column[events.is_open].tolist())
        self.heard, self.nearness = (OFF_SCORE, 0.0), 0.0
        self.cues = (0.0,) * len(settings.near_calibration)

    def step(
        self, evidence: Evidence | None, relaxation: float, onset_is_late: Callable[[], bool] = lambda: False
    ) -> None:
        """In a break there is no evidence.

        A frame hears past its own hop. `onset_is_late` says whether its onset falls in the next frame's. That
        is costly to find, so it is asked only when the bar would change, which then waits for a frame.
        """
        beam, off_score, may_wait, self._waited = self.beam, self.beam.off_score, not self._waited, False
        self._frame += 1
        moves = None
        if evidence:
            moves = beam.advance(evidence, relaxation)
            is_onset = evidence.onset > 0
            self._match = [
                each + (off_score.surprise - each * is_onset) / span
                for each, span in zip(self._match, MATCH_ONSETS, strict=True)
            ]
        else:
            beam.wait()
        if self._trellis:
            self._trellis.add(moves, beam.states, beam.leader)
        if off_score.waiting > MAJORITY:
            self.state, self.confidence = "waiting", off_score.waiting * off_score.quietness
            self.column = beam.reckoning.heard_at
            return
        column, beat, heard_at = self._place(is_silent=not evidence)
        new_bar = (
            self.state == "tracking" and column == heard_at and self._bars[column] != self._bars[self.column]
        )
        self._waited = bool(evidence and may_wait and new_bar and onset_is_late())
        if not self._waited:
            self.beat = beat
            self._name(column, heard_at)
            is_lost = self.heard[0] == OFF_SCORE or self.nearness < LEAST_NEARNESS
            self.state = "break" if not evidence else "lost" if is_lost else "tracking"

    @property
    def part(self) -> Part | None:
        """None unless it is sure."""
        posterior = self.beam.renditions.parts
        return self.events.parts[posterior.argmax()] if posterior.max() > SURE else None

    @property
    def shift(self) -> int | None:
        posterior = self.beam.renditions.shifts
        return self.shifts[int(posterior.argmax())] if posterior.max() > SURE else None

    def _place(self, is_silent: bool) -> tuple[int, float, int]:
        """The column and the beat that are reached, and the column whose notes were last heard."""
        beam, reckoning, columns = self.beam, self.beam.reckoning, self.events.notation.columns
        is_lost = beam.off_score.lost > MAJORITY
        if is_lost and beam.posterior.max() < RECKONING * beam.off_score.lost:
            self.heard = OFF_SCORE, 0.0
            return (column := reckoning.column), columns.beat.item(column), reckoning.heard_at
        state = self._cascade()
        event, age = beam.events.item(state), beam.means.item(AGE, state)
        self.heard = OFF_SCORE if is_lost or self.events.is_gap[event] else beam.states.item(state), age
        heard_at, frames_per_beat = self.events.column.item(event), math.exp(beam.means.item(TEMPO, state))
        if heard_at != self._timed_at:
            pulse, self._timed_at = self.events.notation.bars.pulse.item(self._bars[heard_at]), heard_at
            self.tempo.hear(columns.beat.item(heard_at), self._frame - age, pulse)
        steady = self.tempo.frames_per_beat or frames_per_beat
        return *self._clock(event, age / math.sqrt(frames_per_beat * steady), is_silent), heard_at

    def _cascade(self) -> int:
        """The likeliest state of the likeliest bar of the likeliest system."""
        events, posterior = self.beam.events, self.beam.posterior
        if posterior[leader := posterior.argmax()] > MAJORITY:
            return int(leader)
        for owner in (self._systems[events], self.events.bar[events]):
            posterior = posterior * (owner == np.bincount(owner, posterior).argmax())
        return int(posterior.argmax())

    def _name(self, column: int, heard_at: int) -> None:
        beam, bar, heard_bar = self.beam, self._bars[column], self._bars[heard_at]
        step = bar - self._bars[self.column]
        self._frames_in_bar = 1 if step else self._frames_in_bar + 1
        steady = -1 <= step <= LONGEST_STEP and self.heard[0] != OFF_SCORE
        self._unsettled = self._unsettled * (1 - 1 / SETTLING_FRAMES) if steady else 1.0
        if self._distances[0] is not beam.events or self._distances[1] != heard_bar:
            self._distances = (
                beam.events,
                heard_bar,
                np.minimum(abs(self.events.bar.take(beam.events) - heard_bar), 2),
            )
        here, beside, _ = np.bincount(self._distances[2], beam.posterior, 3).tolist()
        self.cues = (
            1.0,
            _log_odds(here + beside),
            _log_odds(here / (here + beside + 1e-12)),
            *map(math.tanh, self._match),
            self._frames_in_bar**-2,
            self._unsettled,
            0 if heard_at in self._open_columns else min(max(bar - heard_bar, 0), 3),
            _log_odds(1 - beam.off_score.lost),
        )
        self.nearness, is_this_bar = (
            1 / (1 + math.exp(min(-sum(map(mul, weights, self.cues)), LARGEST_LOG_ODDS)))
            for weights in self._calibrations
        )
        self.column, self.confidence = column, self.nearness * is_this_bar


def _log_odds(chance: float) -> float:
    return math.log((chance + CERTAINTY) / (max(1 - chance, 0) + CERTAINTY))
