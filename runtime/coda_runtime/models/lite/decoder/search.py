"""Searching the score for the states that a jump may have landed in."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from coda_runtime.models.lite.decoder.index import Index
from coda_runtime.models.lite.decoder.jumps import ANYWHERE, ONWARD, OPENING, Jumps
from coda_runtime.models.lite.decoder.observation import ONSET, ONSET_AMONG, Evidence
from coda_runtime.models.lite.decoder.renditions import Renditions
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import TINY, decided, deciding, largest
from coda_runtime.models.lite.events import ALONE, Events

SHIFT_BITS = 5  # a state is its event, followed by so many bits for the index of its shift
SHIFT_MASK = (1 << SHIFT_BITS) - 1
NEAR_WORTH, FAR_WORTH = 1000, 100  # times a negligible weight, from which jumps are worth a search
FEW_JUMPS = 1e-3  # the weight of jumps, below which few targets are kept and no other rendition is tried


class Search:
    """It looks at a bounded number of events: those near the player, and those that the index gives."""

    def __init__(
        self,
        events: Events,
        shifts: Sequence[int],
        jumps: Jumps,
        renditions: Renditions,
        settings: DecoderSettings,
    ) -> None:
        self._events, self._jumps, self._renditions = events, jumps, renditions
        self._shifts = np.array(shifts)
        self._settings, self._index, self._turn = settings, Index(events), 0

    def __call__(self, evidence: Evidence, jumping: np.ndarray) -> list[np.ndarray]:
        """Some likely states. `jumping` is the weight of each kind of jump.

        Each pool is searched apart, or the near would crowd out the far, and the usual shift all others.
        """
        is_doubt, self._turn = jumping.sum() > FEW_JUMPS, self._turn + 1
        count = self._settings.beam // (2 if is_doubt else 8)
        return [
            self._best(evidence, pool, jumping, count) for pool in self._pools(evidence, jumping, is_doubt)
        ]

    def _pools(self, evidence: Evidence, jumping: np.ndarray, is_doubt: bool) -> Iterator[np.ndarray]:
        settings, renditions, shifts = self._settings, self._renditions, np.arange(len(self._shifts))
        part, shift = int(renditions.parts.argmax()), int(renditions.shifts.argmax())
        if jumping[:ANYWHERE].sum() > NEAR_WORTH * settings.negligible:
            yield self._jumps.near << SHIFT_BITS | shift
        if jumping[OPENING] > FEW_JUMPS:
            yield np.ravel(self._jumps.opening[:, None] << SHIFT_BITS | shifts)
        elif jumping[ONWARD] > FEW_JUMPS / 10 and self._turn % 2:  # lost, and perhaps for the shift
            yield np.ravel(
                self._jumps.reached(self._turn // 2)[:, None] << SHIFT_BITS | shifts[shifts != shift]
            )
        if jumping[ANYWHERE] > FAR_WORTH * settings.negligible:
            budgets = {(part, shift): settings.search}
            if is_doubt:
                budgets.setdefault((self._turn % len(renditions.parts), shift), settings.search // 4)
                budgets.setdefault((part, self._turn % len(shifts)), settings.search // 4)
            found = [self._look_up(evidence, *rendition, budget) for rendition, budget in budgets.items()]
            yield np.unique(np.concatenate(found))

    def _look_up(self, evidence: Evidence, part: int, shift: int, budget: int) -> np.ndarray:
        query = evidence.query[ONSET_AMONG if self._events.parts[part].accompanied else ONSET]
        return self._index.look_up(query, part, self._shifts.item(shift), budget) << SHIFT_BITS | shift

    def _best(self, evidence: Evidence, states: np.ndarray, jumping: np.ndarray, count: int) -> np.ndarray:
        settings, events, shifts = self._settings, states >> SHIFT_BITS, states & SHIFT_MASK
        prior = self._jumps.landing(events) @ jumping * deciding(self._renditions.after_jump(events, shifts))
        if len(states) > settings.search:
            likely = largest(prior, settings.search)
            states, events, shifts, prior = states[likely], events[likely], shifts[likely], prior[likely]
        own, templates = [ONSET, ONSET_AMONG], self._events.shifted(events, self._shifts[shifts])
        alone, among = evidence.query[own] @ templates.T + evidence.offset[own, None]
        is_alone, ceiling = self._events.kind[events] == ALONE, math.log(decided(settings.likelihood_ceiling))
        fit = np.where(
            is_alone, decided(settings.onset_weight) * alone, decided(settings.among_weight) * among
        )
        return states[largest(np.log(prior + TINY) - np.logaddexp(-fit, -ceiling), count)]
