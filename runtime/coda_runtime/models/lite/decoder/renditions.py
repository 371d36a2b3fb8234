"""Which part is played, and at which shift: what a jump carries over from the paths before it."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.parts import Part

SURE = 0.99  # of the shift, from which no other is searched for
AFTER_STOP = 2 / 3  # the chance that not all staves are played, when the part is drawn anew then
SELDOM = 100  # times less often do others play with two printed staves than with one
FORGETTING = 0.1  # at each onset while lost, towards the priors


class Renditions:
    """The first part and the first shift are the usual ones.

    Attributes:
        parts, shifts: The posterior of each. While lost, the last that was known.
    """

    def __init__(self, parts: Sequence[Part], shifts: Sequence[int], settings: DecoderSettings) -> None:
        self._settings = settings
        self.parts = self._part_prior = _part_prior(parts, settings.other_part, settings.accompanied)
        self._redrawn = (
            _part_prior(parts, settings.part_drop, settings.others_join),
            _part_prior(parts, AFTER_STOP, settings.others_join),
        )
        self.shifts = self._shift_prior = _prior(len(shifts), settings.other_shift)
        self.carry_over(stopped=True)

    @property
    def is_sure(self) -> bool:
        return bool(self.shifts.max() > SURE)

    def update(self, parts: np.ndarray, shifts: np.ndarray, posterior: np.ndarray, lost: float) -> None:
        """From the part, the shift and the posterior of each state in the beam."""
        outside, forgotten = max(1 - posterior.sum(), 0), FORGETTING * lost**4  # so only when surely lost
        self.parts, self.shifts = (
            np.bincount(own, posterior, len(prior)) + outside * (before + forgotten * (prior - before))
            for own, before, prior in (
                (parts, self.parts, self._part_prior),
                (shifts, self.shifts, self._shift_prior),
            )
        )

    def carry_over(self, stopped: bool) -> None:
        """The chance of each part, and of each shift, after a jump. Without a stop, hands seldom drop out."""
        change = self._settings.part_change
        self.next_parts = (1 - change) * self.parts + change * self._redrawn[int(stopped)]
        self.next_shifts = self.shifts + self._settings.shift_change * (self._shift_prior - self.shifts)


def _prior(count: int, others: float) -> np.ndarray:
    return np.r_[1 - others, np.full(count - 1, others / (count - 1))] if count > 1 else np.ones(1)


def _part_prior(parts: Sequence[Part], fewer_staves: float, accompanied: float) -> np.ndarray:
    is_whole = np.array([part.staves == parts[0].staves and not part.accompanied for part in parts])
    is_fewer = np.array([part.staves != parts[0].staves for part in parts])
    prior = (1 - fewer_staves) * is_whole / is_whole.sum() + fewer_staves * is_fewer / max(is_fewer.sum(), 1)
    prior = prior / prior.sum()
    if parts[-1].accompanied:
        prior[-1] = accompanied if len(parts[-1].staves) == 1 else accompanied / SELDOM
    return prior / prior.sum()
