"""How likely a frame is for an event that goes on in it: with no onset, or with one that it lets pass."""

from typing import NamedTuple

import numpy as np

from coda_runtime.models.lite.decoder.durations import expected_frames
from coda_runtime.models.lite.decoder.observation import ONSET, PARTIAL, SUSTAIN, Observation
from coda_runtime.models.lite.decoder.off_score import OffScore
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events

BURST_ONSET, BURST_FRAMES = 0.3, 5  # a trill's notes have at least this chance, and are at most so far apart
# Among others, an event is late after so many times its length, and so many frames more.
IN_TIME_RATIO, IN_TIME_FRAMES = 1.5, 10
LATE_FRAME = 0.03  # onsets that a frame counts for after that
OPEN_SHARE = 0.6  # of the best event's lead over being lost, in logarithms


class Sounding(NamedTuple):
    """The events that sound as a frame begins. Each field has an entry for each state."""

    events: np.ndarray
    tempo: np.ndarray
    age: np.ndarray
    duration_rows: np.ndarray
    accompanied: np.ndarray | None  # None if none is
    is_open: np.ndarray | None


class Staying:
    def __init__(self, events: Events, off_score: OffScore, settings: DecoderSettings) -> None:
        self._off_score, self._settings = off_score, settings
        columns, has_several_staves = events.notation.columns, len(events.parts[0].staves) > 1
        self._rollable = settings.rolled_onset * ((events.notes - 2) / 4).clip(0, 1) ** 2
        self._extra = settings.incomplete_onset * events.incomplete
        self._extra += settings.trill_onset * columns.trilled[events.column]
        self._extra[events.first_accompanied :] += settings.accompanying_onset
        # A note is taken to last to the end of its bar at most. Then its part rests.
        self._sounding_beats = events.notation.bars.starts[events.bar + 1] - columns.beat[events.column]
        self._burst = settings.burst_onset * has_several_staves  # on one, they are vibrato or accompaniment
        self._among_others = settings.accompanied_stay[has_several_staves]

    def __call__(
        self,
        heard: Observation,
        states: Sounding,
        posterior: np.ndarray,
        ending: np.ndarray,
        likelihood: np.ndarray,
    ) -> np.ndarray:
        """[state]: the weight that remains. `likelihood` is [hypothesis, state]."""
        settings, pause = self._settings, self._off_score.pause
        lasting, again = self._lasting(heard, states, likelihood[SUSTAIN]), np.float64(0)
        if heard.onset >= settings.least_onset:  # some of its own notes may be struck
            rolling = self._rollable.take(states.events) * np.exp(states.age / -settings.roll_frames)
            weight = heard.onset / (1 + (pause / settings.roll_frames) ** 2)
            again = (settings.repeated_onset + rolling) * weight * posterior * likelihood[PARTIAL]
        fit = self._open_fit(heard, states, likelihood)
        if states.accompanied is None:
            return self.with_open(heard, states.is_open, posterior, ending, lasting, again, fit)

        # In its rests, the others play music that is not in the score. But they do not wait for the part.
        # If they did, any music would pass for accompaniment, and nothing would ever be lost.
        is_late = states.age > IN_TIME_RATIO * expected_frames(states.duration_rows) + IN_TIME_FRAMES
        rests = (states.age > self._sounding_beats.take(states.events) * np.exp(states.tempo)) & ~is_late
        resting = self._off_score.if_lost(heard)
        among = np.where(rests, resting, lasting * self._among_others**heard.onset)
        lasting = np.where(states.accompanied, among, lasting)
        staying = self.with_open(heard, states.is_open, posterior, ending, lasting, again, fit)
        staying[states.accompanied & is_late] *= settings.accompanied_late ** (heard.onset + LATE_FRAME)
        return staying

    def with_open(
        self,
        heard: Observation,
        is_open: np.ndarray | None,
        posterior: np.ndarray,
        ending: np.ndarray,
        lasting: np.ndarray | float,
        again: np.ndarray | float = 0.0,
        fit: np.ndarray | float = 1.0,
    ) -> np.ndarray:
        """The weight that lasts, or is struck again. An open event fits `fit` times as well as being lost."""
        staying = (posterior - ending) * lasting + again
        if is_open is not None:
            np.copyto(staying, (posterior - ending) * self._off_score.if_lost(heard) * fit, where=is_open)
        return staying

    def _open_fit(self, heard: Observation, states: Sounding, likelihood: np.ndarray) -> np.ndarray | float:
        """Chords hold the notes of many events. So until it is due, an open one fits nearly as well."""
        if states.is_open is None or not states.is_open.any():
            return 1.0
        best = heard.if_sustain * likelihood[SUSTAIN].max()
        if heard.onset >= self._settings.least_onset:
            best += heard.onset * likelihood[ONSET].max()
        lead = max(best / self._off_score.if_lost(heard), 1) ** OPEN_SHARE
        return np.where(states.age < expected_frames(states.duration_rows), lead, 1)

    def _lasting(self, heard: Observation, states: Sounding, sustain: np.ndarray) -> np.ndarray:
        """The likelihood of no onset, or of an extra one."""
        pause = self._off_score.pause
        # The pace, or slow wrong music would pass for slips.
        extra = self._settings.extra_onset * self._off_score.pace + self._extra.take(states.events)
        if self._burst and heard.onset > BURST_ONSET and pause < BURST_FRAMES:
            # An event that has just let an onset pass, and is not yet due to end, may have an unread trill.
            extra += self._burst * (
                (states.age > pause + 2.5) & (states.age < expected_frames(states.duration_rows))
            )
        if states.accompanied is not None:
            np.multiply(extra, sustain, out=extra, where=states.accompanied)
        return heard.if_sustain * sustain + heard.if_onset * extra
