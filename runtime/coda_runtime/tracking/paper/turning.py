"""Finding the page. The paper is told it at every frame, and a user cannot tell it."""

import numpy as np

from coda_runtime.tracking.paper.settings import TurningSettings


class PageTurner:
    """Tries one rival page in a frame, so that a frame never costs more than two runs of the network.

    At the end of a page the rival is the next one. After a break, and while the position keeps leaping
    about, the other pages take turns. A rival stays for as long as it leads.
    """

    LEAPS_TO_SEARCH, LEAP_MEMORY = 1.5, 0.98  # about two leaps within two seconds

    def __init__(self, pages: int, page: int, settings: TurningSettings) -> None:
        self._pages, self._settings = pages, settings
        self.page = page
        self.rival: int | None = None
        self._tried = page
        self._lead = self._leaps = 0.0
        self._search_frames = 0
        self._at_end = False

    def plan(self, at_end: bool, leapt: bool, after_break: bool) -> None:
        """Choose the next frame's rival, from what happened in this one."""
        self._at_end = at_end
        self._leaps = self._leaps * self.LEAP_MEMORY + leapt
        self._search_frames = max(self._search_frames - 1, 0)
        if after_break or self._leaps > self.LEAPS_TO_SEARCH:
            self._search_frames = max(self._settings.search_frames, 2 * self._pages)
        if self._lead > 0:
            return
        if self._search_frames and self._pages > 1:
            others = np.roll(np.arange(self._pages), -self._tried - 1)
            self.rival = self._tried = int(others[others != self.page][0])
        else:
            self.rival = self.page + 1 if at_end and self.page + 1 < self._pages else None

    def compare(self, own_fit: float, rival_fit: float) -> None:
        """Weigh this frame's rival, and make it the page once it has led for long enough."""
        settings = self._settings
        self._lead = max(
            self._lead + min(max(rival_fit - own_fit, -settings.most_lead), settings.most_lead), 0
        )
        turning = self._at_end and self.rival == self.page + 1
        if self.rival is not None and self._lead >= (settings.turn_after if turning else settings.jump_after):
            self.page, self.rival = self.rival, None
            self._lead = self._leaps = 0.0
