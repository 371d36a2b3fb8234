"""Finding the page. The paper is told it at every frame, and a user cannot tell it.

The published recipe teaches a choice within a page, so its logits say little about which page is right. The
better sign is that on the right page its choice moves steadily, and on a wrong one it wanders.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coda_runtime.models.paper.settings import TurningSettings

STAY, GO_ON, JUMP = 0.85, 0.14, 0.01  # chances of a steady path's moves
DOUBT = 0.005  # added to each bar's chance
LOGIT_WEIGHT, MOST_LOGIT_LEAD = 0.1, 15.0
SETTLED_FRAMES = 4  # in the last bar; fewer are a flicker, and no reason to turn
JUMPS_TO_SEARCH, JUMP_MEMORY = 1.5, 0.98  # about two jumps within two seconds


@dataclass(frozen=True)
class PageView:
    """What the network makes of one page in one frame, without priors."""

    system_logits: np.ndarray
    bar_logits: np.ndarray
    bar_system: np.ndarray

    @cached_property
    def page_odds(self) -> float:
        """In logarithms, as are `odds`. They are against other pages only if the weights know the page."""
        return float(np.logaddexp.reduce(self.system_logits))

    @cached_property
    def odds(self) -> np.ndarray:
        """[bar]"""
        totals = np.logaddexp.reduceat(self.bar_logits, np.flatnonzero(np.diff(self.bar_system, prepend=-1)))
        return (self.system_logits - totals)[self.bar_system] + self.bar_logits

    @cached_property
    def chances(self) -> np.ndarray:
        """[bar], given the page."""
        return np.exp(self.odds - self.page_odds) + DOUBT

    @property
    def best_logit(self) -> float:
        """Of a system and one of its bars together."""
        best = self.odds.argmax()
        return float(self.system_logits[self.bar_system[best]] + self.bar_logits[best])


class _Path:
    """A forward filter over a page's bars."""

    def __init__(self) -> None:
        self._belief: np.ndarray | None = None

    def steadiness(self, view: PageView) -> float:
        """The log-likelihood of this view, given the earlier ones. The first is free."""
        expected = view.chances / view.chances.sum() if self._belief is None else self._belief
        expected = STAY * expected + GO_ON * np.r_[0, expected[:-1]] + JUMP / len(expected)
        joint = expected * view.chances
        self._belief = joint / joint.sum()
        return float(np.log(joint.sum()))


class PageTurner:
    """Puts a rival page on trial in every other frame, so that no frame runs the network twice.

    In a page's last bar the rival is the next page, which wins by fitting its own start. After a break, and
    while the position keeps leaping about, the other pages take turns, and one wins by being steadier.
    """

    landing = None  # it does not know in which bar of a new page the playing is

    def __init__(self, pages: int, page: int, settings: TurningSettings) -> None:
        self._pages, self._settings = pages, settings
        self.page = self._tried = page
        self.rival: int | None = None  # the page to run in the next frame, if not `page`
        self._jumps, self._search_frames, self._frames_at_end = 0.0, 0, 0
        self._begin_trial(None, turning=False)

    def _begin_trial(self, page: int | None, turning: bool) -> None:
        self._on_trial, self._turning = page, turning
        self._lead, self._trial_frames = 0.0, self._settings.trial_frames
        self._own_path, self._rival_path = _Path(), _Path()

    def saw_page(self, view: PageView, at_end: bool, jumped: bool, after_break: bool) -> None:
        self._own_view = view
        self._jumps = self._jumps * JUMP_MEMORY + jumped
        self._search_frames = max(self._search_frames - 1, 0)
        if after_break or self._jumps > JUMPS_TO_SEARCH:
            self._search_frames = self._settings.trial_frames * max(
                self._pages - 1, self._settings.least_trials
            )

        self._frames_at_end = self._frames_at_end + 1 if at_end else 0
        at_end = self._frames_at_end >= SETTLED_FRAMES
        searching = self._search_frames > 0 and self._pages > 1
        if at_end and self._turning and not searching:  # the trial goes on a little past the last bar
            self._trial_frames = self._settings.trial_frames
        if self._on_trial is None or (self._trial_frames <= 0 and not self._lead):
            if at_end and self.page + 1 < self._pages and not (searching and self._turning):
                self._begin_trial(self.page + 1, turning=True)
            else:
                self._begin_trial(self._next_to_try() if searching else None, turning=False)
        self.rival = self._on_trial

    def saw_rival(self, view: PageView) -> bool:
        """Whether it has now become the page."""
        own, rival, self.rival = self._own_view, self.rival, None
        if self._turning:
            lead = np.log(view.chances[:2].sum() / own.chances[-1])
        else:
            lead = self._rival_path.steadiness(view) - self._own_path.steadiness(own)
        lead += LOGIT_WEIGHT * np.clip(view.best_logit - own.best_logit, -MOST_LOGIT_LEAD, MOST_LOGIT_LEAD)
        self._lead = max(self._lead + float(lead) - self._settings.toll, 0)
        self._trial_frames -= 1
        if rival is None or self._lead < (
            self._settings.turn_after if self._turning else self._settings.jump_after
        ):
            return False
        self.page, self._jumps, self._search_frames = rival, 0.0, 0
        self._begin_trial(None, turning=False)
        return True

    def _next_to_try(self) -> int:
        self._tried = (self._tried + 1) % self._pages
        return self._next_to_try() if self._tried == self.page else self._tried
