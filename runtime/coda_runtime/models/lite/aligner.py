"""One performance, as `lite` sees it with the whole take known."""

from collections.abc import Callable, Iterator

import numpy as np

from coda_runtime.models.interface import Hindsight
from coda_runtime.models.lite.alignment import placed
from coda_runtime.models.lite.attacks import AttackFinder, Attacks
from coda_runtime.models.lite.decoder.backward import BackwardPass, Onset
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.search import SHIFT_BITS
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trellis import OFF_SCORE, Trellis
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.models.lite.keyboard import Keyboard
from coda_runtime.models.lite.live_notes import SURE
from coda_runtime.models.lite.tracker import LiteTracker
from coda_runtime.notation.playing import Attack, Visit
from coda_runtime.position import Estimate

EVEN = 0.5
CONFIRMING = 80  # frames after a visit, in which the follower may become sure of its passage


class LiteAligner(LiteTracker):
    """An `Aligner`. Its decoder fills the trellis."""

    def __init__(
        self,
        hearing: Hearing,
        keyboard: Keyboard,
        decoder: Decoder,
        trellis: Trellis,
        settings: DecoderSettings,
    ) -> None:
        super().__init__(hearing, keyboard, decoder)
        self._trellis, self._settings, self._finder = trellis, settings, AttackFinder(self._frames_per_second)
        self._onsets, self._attacks = list[Onset](), list[Attack]()
        # For each frame that was heard.
        self._frames = list[int]()
        self._live = list[Estimate]()
        self._is_late = list[bool]()
        self._nearness = list[float]()

    def hindsight(self) -> Hindsight:
        states, begins = self._trellis.best_path()
        if self._onsets:
            BackwardPass(self._decoder.events, self._decoder.shifts, self._onsets, self._settings).mend(
                states, begins
            )
        estimates = dict(zip(self._frames, self._estimates(states, begins), strict=True))
        return Hindsight(estimates, list(self._visits(states, begins)), self._attacks)

    def _estimates(self, states: np.ndarray, begins: np.ndarray) -> Iterator[Estimate]:
        """Where the live estimate was in another bar, the confidence is no more than even."""
        path = placed(
            self._decoder.events, states >> SHIFT_BITS, begins, self._is_late, self._frames_per_second
        )
        for live, place in zip(self._live, path, strict=True):
            if place is None:
                yield (
                    live if live.state in ("waiting", "lost") else live._replace(state="lost", confidence=0.0)
                )
            else:
                found = self._estimate(
                    *place, live.confidence, "break" if live.state == "break" else "tracking"
                )
                agrees = found.bar == live.bar and live.state != "waiting"
                yield found._replace(confidence=max(live.confidence, EVEN) if agrees else EVEN)

    def _visits(self, states: np.ndarray, begins: np.ndarray) -> Iterator[Visit]:
        visitor, nearness = self._visitor(), np.array(self._nearness)
        for index in np.flatnonzero(begins | (np.diff(states, prepend=OFF_SCORE) != 0)).tolist():
            yield from visitor(
                self._frames[index], states.item(index), bool(nearness[index:][:CONFIRMING].max() >= SURE)
            )

    def _step(
        self, evidence: Evidence | None, relaxation: float, is_late: Callable[[], bool], attacks: Attacks
    ) -> Estimate:
        self._attacks += self._finder(self._frame, attacks)
        self._frames.append(self._frame)
        has_onset = bool(evidence and evidence.onset > 0)
        if evidence and has_onset:
            self._onsets.append(Onset.of(len(self._live), evidence))
            if self._is_late:  # a chord that is spread over two frames is timed by the second
                self._is_late[-1] = True
        self._is_late.append(has_onset and is_late())
        self._live.append(super()._step(evidence, relaxation, is_late, attacks))
        self._nearness.append(self._decoder.nearness)
        return self._live[-1]
