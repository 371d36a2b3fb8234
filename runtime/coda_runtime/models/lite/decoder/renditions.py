"""Which part is played, and at which shift: what a jump carries over from the paths before it."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trials import Number, deciding, total
from coda_runtime.models.lite.events import Events
from coda_runtime.models.lite.parts import Part

SELDOM = 0.01  # factor on others playing with two printed staves, and on a hand dropping out with no stop
TRANSPOSING = 15  # times as often is a single staff not at its printed pitch
FORGETTING = 0.1  # at each onset while lost, towards the priors


class Renditions:
    """The first part and the first shift are the usual ones.

    Attributes:
        parts, shifts: The posterior of each. While lost, the last that was known.
    """

    def __init__(self, events: Events, shifts: Sequence[int], settings: DecoderSettings) -> None:
        self._part, self._change = events.part, settings.rendition_change
        self._part_priors = [
            _part_prior(events.parts, settings.other_part * factor, settings.accompanied)
            for factor in (SELDOM, 1)
        ]
        is_usual = np.arange(len(shifts)) == 0
        transposed = settings.other_shift * (TRANSPOSING if len(events.parts[0].staves) == 1 else 1)
        self._shift_prior = _mixture((1 - settings.other_shift, is_usual), (transposed, ~is_usual))
        self.parts, self.shifts = deciding(self._part_priors[True]), deciding(self._shift_prior)
        self.carry_over(stopped=True)

    def update(self, events: np.ndarray, shifts: np.ndarray, posterior: np.ndarray, lost: float) -> None:
        """From the event, the shift and the posterior of each state in the beam."""
        outside, forgotten = max(1 - posterior.sum(), 0), FORGETTING * lost**4  # so only when surely lost
        self.parts, self.shifts = (
            np.bincount(own, posterior, len(before))
            + outside * (before + forgotten * (deciding(prior) - before))
            for own, before, prior in (
                (self._part.take(events), self.parts, self._part_priors[True]),
                (shifts, self.shifts, self._shift_prior),
            )
        )

    def carry_over(self, stopped: bool) -> None:
        self._next_parts = self.parts + self._change * (self._part_priors[stopped] - self.parts)
        self._next_shifts = self.shifts + self._change * (self._shift_prior - self.shifts)

    def after_jump(self, events: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """[..., state]: the chance of its part and its shift."""
        return self._next_parts.take(self._part.take(events), axis=-1) * self._next_shifts.take(
            shifts, axis=-1
        )


def _mixture(*groups: tuple[Number, np.ndarray]) -> np.ndarray:
    """Each group's weight is shared evenly by its members."""
    weights = sum(weight * members / max(members.sum(), 1) for weight, members in groups)
    return weights / total(np.asarray(weights))


def _part_prior(parts: Sequence[Part], fewer_notes: Number, accompanied: Number) -> np.ndarray:
    is_accompanied = np.array([part.accompanied for part in parts])
    is_fewer = np.array([part.staves != parts[0].staves or bool(part.line) for part in parts])
    others = accompanied if len(parts[0].staves) == 1 else accompanied * SELDOM
    return _mixture(
        (1 - fewer_notes, ~is_fewer & ~is_accompanied), (fewer_notes, is_fewer), (others, is_accompanied)
    )
