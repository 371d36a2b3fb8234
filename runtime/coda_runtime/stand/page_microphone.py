"""The microphone of a page, and why its WebSocket is closed."""

from enum import IntEnum

from coda_runtime.audio.feed import Feed


class Closing(IntEnum):
    """After the first two the page stops listening. After any other it goes on as soon as it can."""

    ENDED = 1000
    TAKEN_OVER = 4001
    SHUTTING_DOWN = 1001
    NEW_SCORE = 4002


class PageMicrophone(Feed):
    """`start` is the id of the score that the page shows, and the bar at which its player is."""

    def __init__(self, rate: int, start: tuple[str, int] | None = None) -> None:
        super().__init__("the browser's microphone", rate, 1)
        self.start = start
        self.closing: Closing | None = None

    @property
    def was_taken_over(self) -> bool:
        return self.closing in (Closing.TAKEN_OVER, Closing.NEW_SCORE)

    def close(self, reason: Closing) -> None:
        """The first reason counts."""
        self.closing = self.closing or reason
        self.end()
