"""Finding the page, with weights that were taught to say whether the playing is on it at all."""

import numpy as np

from coda_runtime.models.paper.turning import PageView

DOUBT_BELOW = 2.0  # a page's log-odds, from which others are tried
JUMP_COST = 2.0  # on the log-odds of a place that playing on does not lead to
LARGEST_LEAD, WINNING_LEAD = 4.0, 6.0  # from one frame; and summed over frames
TOLL = 0.25  # taken from a lead each time, so that a mere tie runs out
AFTER_END = 10  # frames after the last bar was named, in which the next page is still expected


class OddsTurner:
    """As `PageTurner`. A rival wins by its better odds, and the next page by those of its first bar."""

    def __init__(self, pages: int, page: int) -> None:
        self.page = self._tried = self._last_rival = page
        self.rival: int | None = None
        self._leads, self._expects_turn = np.zeros(pages), 0  # frames

    def saw_page(self, view: PageView, at_end: bool, jumped: bool, after_break: bool) -> None:
        self._own, following = view, self.page + 1
        self._expects_turn = AFTER_END * (at_end and following < len(self._leads)) or max(
            self._expects_turn - 1, 0
        )
        doubts = view.page_odds < DOUBT_BELOW and len(self._leads) > 1
        if self._leads.any():
            self.rival = int(self._leads.argmax())
        elif self._expects_turn and not (doubts and self._last_rival == following):
            self.rival = following
        elif doubts:
            self.rival = self._next_to_try()
        else:
            self._tried = self.page

    def saw_rival(self, view: PageView) -> bool:
        own, rival, self.rival = self._own, self.rival, None
        assert rival is not None
        lead, self._last_rival = view.page_odds - JUMP_COST - own.page_odds, rival
        if self._expects_turn and rival == self.page + 1:
            lead = max(lead, view.odds[0] - max(own.odds[-1], own.page_odds - JUMP_COST))
        self._leads[rival] = max(self._leads[rival] + min(max(lead, -LARGEST_LEAD), LARGEST_LEAD) - TOLL, 0)
        if has_won := bool(self._leads[rival] >= WINNING_LEAD):
            self.page = self._tried = rival
            self._leads[:], self._expects_turn = 0, 0
        return has_won

    def _next_to_try(self) -> int:
        self._tried = (self._tried + 1) % len(self._leads)
        return self._next_to_try() if self._tried == self.page else self._tried
