"""What to do when live audio comes faster than it is followed."""

import math
import time
from collections.abc import Callable

from coda_runtime.audio.feed import Feed
from coda_runtime.following.frame_times import BUDGET_MS, FrameTimes

LATE, IN_TIME = 0.5, 0.1  # seconds of backlog
LONGEST_RECOVERY = 1.0  # seconds; a backlog that would take longer to work off is skipped
FEWEST_TIMED = 50  # frames; the first are cold, and up to 20 may wait on the thread that brings a backlog
WARN_EVERY = 30.0  # seconds


class CatchingUp:
    """A fast model works a backlog off, and loses nothing. A slow one never would, so it skips frames."""

    def __init__(self, feed: Feed, times: FrameTimes, warn: Callable[[str], None]) -> None:
        self._feed, self._times, self._warn = feed, times, warn
        self._skipping = False
        self._warned = {False: -math.inf, True: -math.inf}  # when, by whether frames were skipped

    def must_skip(self) -> bool:
        """Ask before each block."""
        backlog = self._feed.backlog if self._feed.real_time else 0.0
        if backlog <= IN_TIME:
            self._skipping = False
        elif backlog > LATE and not self._skipping:
            recovery = backlog * self._times.percentile(50) / BUDGET_MS
            self._skipping = self._times.count >= FEWEST_TIMED and recovery > LONGEST_RECOVERY
            if time.monotonic() - self._warned[self._skipping] > WARN_EVERY:
                self._warned[self._skipping] = time.monotonic()
                cure = "skipping frames to catch up" if self._skipping else "catching up"
                self._warn(f"{self._feed.name}: fell {backlog:.1f} s behind; {cure}")
        return self._skipping
