"""A system seen straight and at one scale, so that what follows can think in staff spaces."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.sheet.layout import Staff
from coda_runtime.sheet.straightening import straighten

SPACE = 10  # pixels for each staff space in a view
MARGIN = 2 * SPACE  # before and after the staves


class SystemView:
    def __init__(self, ink: np.ndarray, staves: Sequence[Staff]) -> None:
        self._ink, self.staves = ink, staves
        pixel = max(staff.height for staff in staves) / 4 / SPACE * ink.shape[0] / ink.shape[1]
        left, right = min(staff.left for staff in staves), max(staff.right for staff in staves)
        self.xs = np.arange(left - MARGIN * pixel, right + MARGIN * pixel, pixel)  # page x of each column

    def staff(self, index: int, reach: int) -> np.ndarray:
        """From `reach` staff spaces above a staff's middle line to as far below it."""
        staff = self.staves[index]
        spaces = np.arange(-reach * SPACE, reach * SPACE + 1)[:, None] / SPACE
        return straighten(
            self._ink, self.staves, self.xs, staff.middle_at(self.xs) + spaces * staff.height / 4
        )

    def gap(self, index: int) -> np.ndarray:
        """From a staff's bottom line to the top line of the next."""
        upper, lower = self.staves[index : index + 2]
        top, bottom = upper.middle_at(self.xs) + upper.height / 2, lower.middle_at(self.xs) - lower.height / 2
        return straighten(self._ink, self.staves, self.xs, np.linspace(top, bottom, 4 * SPACE))
