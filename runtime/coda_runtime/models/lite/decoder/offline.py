"""The best path given a whole take: the beam notes where each state came from, and that is traced back."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.models.lite.decoder.beam import TEMPO, Beam
from coda_runtime.models.lite.decoder.observation import MAJORITY, Evidence
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import Events

OFF_SCORE = -1  # in place of an event, or of a state's index in the beam
LINK = np.dtype([("event", np.int32), ("source", np.int16), ("begins", bool)])


class TracingBeam(Beam):
    """It keeps seven bytes for each state, in the frames in which states move."""

    def __init__(
        self, events: Events, start_bar: int, shifts: Sequence[int], settings: DecoderSettings
    ) -> None:
        super().__init__(events, start_bar, shifts, settings)
        self._links: list[np.ndarray | None] = []  # for each frame, [state] of LINK
        self._leaders: list[int] = []  # for each frame

    def wait(self) -> None:
        self._links.append(None)
        super().wait()
        self._leaders.append(self._leader())

    def advance(self, evidence: Evidence, relaxation: float) -> None:
        self._links.append(None)
        super().advance(evidence, relaxation)
        self._leaders.append(self._leader())

    def best_path(self) -> tuple[np.ndarray, np.ndarray]:
        """[frame]: the event, or OFF_SCORE; and whether it begins there."""
        events, begins = np.full(len(self._links), OFF_SCORE), np.zeros(len(self._links), bool)
        state, end = OFF_SCORE, len(events)
        for frame in reversed(range(len(events))):
            if state == OFF_SCORE:
                state, end = self._leaders[frame], frame + 1
            if state != OFF_SCORE and (links := self._links[frame]) is not None:
                events[frame:end], state, begins[frame] = links[state].item()
                end = frame
        return events, begins

    def _leader(self) -> int:
        is_off = self.off_score.waiting + self.off_score.lost > MAJORITY
        return OFF_SCORE if is_off else int(self.posterior.argmax())

    def _arrive(
        self, ending: np.ndarray, tempo_nudge: np.ndarray, jumping: np.ndarray, likelihood: np.ndarray
    ) -> np.ndarray:
        """Each candidate's likeliest way in is a step from one state, or a jump from the leader."""
        stepping = (ending[:, None] * self._steps(self.events, self.means[TEMPO])[0]).ravel()
        order = stepping.argsort()
        best, source = np.zeros(len(likelihood)), np.zeros(len(likelihood), int)
        best[self._next_slot[order]] = stepping[order]  # of several, the last is kept
        source[self._next_slot[order]] = order // self._steps.successors.shape[1]
        jumped = self._jumped(jumping, self._candidate_events, self._candidate_shifts)[0]
        self._sources = np.where(best >= jumped, source, self._leader())
        sums = super()._arrive(ending, tempo_nudge, jumping, likelihood)
        self._arrived = sums[0].copy()
        return sums

    def _prune(self, states: np.ndarray, sums: np.ndarray) -> np.ndarray:
        links, own = np.zeros(len(states), LINK), self._own_slot
        links["source"], links["begins"] = self._leader(), True
        links["source"][: len(self._sources)] = self._sources
        stays = np.flatnonzero(self._arrived[own] <= MAJORITY * sums[0, own])
        links["source"][own[stays]], links["begins"][own[stays]] = stays, False
        kept = super()._prune(states, sums)
        links = self._links[-1] = links[kept]
        links["event"] = self.events
        return kept
