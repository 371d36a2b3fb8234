"""Finding the page, with weights that were taught to say whether the playing is on it at all."""

from collections.abc import Sequence

import numpy as np

from coda_runtime.models.paper.turning import PageView

# These were chosen on the corpus's valid split and ten training pieces.
WEIGHT = 0.12  # of a frame's log-odds, since its neighbours repeat its evidence
UNSEEN_ODDS = -4.0  # taken for each bar that is not in view
GO_ON, JUMP, JUMP_AFTER_BREAK = 0.03, 1e-5, 0.1  # chances in a frame
WORTH_TRYING, WINNING = 3e-4, 0.6  # the chance of all other pages together; and of a rival
CURIOSITY, MOST_CURIOSITY = 0.05, 1.5  # a page's log-odds of being tried grow so much each frame, and in all


class OddsTurner:
    """As `PageTurner`, by one forward filter over the bars of all pages.

    A frame shows it one page, and it holds that of the frame before. The rival is the likeliest of the
    others, but for its curiosity about those that it has long not seen, or that last had the better odds.

    Attributes:
        landing: The likeliest bar of the page that has last won.
    """

    def __init__(self, bar_counts: Sequence[int], page: int, bar: int) -> None:
        self.page, self.landing = page, bar
        self.rival: int | None = None
        self._edges = np.cumsum([0, *bar_counts])
        self._belief = np.eye(1, self._edges[-1], self._edges[page] + bar)[0]
        self._curiosity = np.full(len(bar_counts), MOST_CURIOSITY)
        self._held: dict[int, np.ndarray] = {}
        self._own_odds, self._was_after_break = 0.0, False

    def saw_page(self, view: PageView, at_end: bool, jumped: bool, after_break: bool) -> None:
        resumes, self._was_after_break = after_break and not self._was_after_break, after_break
        self._own_odds = view.page_odds
        chances = self._advance(self.page, view, JUMP_AFTER_BREAK if resumes else JUMP)
        chances[self.page] = 0
        if chances.sum() > WORTH_TRYING:
            self.rival = int((chances * np.exp(self._curiosity)).argmax())

    def saw_rival(self, view: PageView) -> bool:
        rival, self.rival = self.rival, None
        assert rival is not None
        if has_won := bool(self._advance(rival, view, JUMP)[rival] > WINNING):
            self.page, self.landing = rival, int(self._belief[self._bars(rival)].argmax())
        return has_won

    def _advance(self, page: int, view: PageView, jump: float) -> np.ndarray:
        """The chance of each page."""
        seen, fit = {page: WEIGHT * view.odds}, np.full(len(self._belief), WEIGHT * UNSEEN_ODDS)
        for each, odds in (self._held | seen).items():
            fit[self._bars(each)] = odds
        expected = (1 - GO_ON) * self._belief + GO_ON * np.r_[0, self._belief[:-1]] + jump / len(fit)
        joint = expected * np.exp(fit - fit.max())
        self._belief, self._held = joint / joint.sum(), seen
        self._curiosity += CURIOSITY * (self._curiosity < MOST_CURIOSITY)
        self._curiosity[page] = max(view.page_odds - self._own_odds, 0)
        return np.add.reduceat(self._belief, self._edges[:-1])

    def _bars(self, page: int) -> slice:
        return slice(*self._edges[page : page + 2])
