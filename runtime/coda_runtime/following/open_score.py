"""A score as a user has opened it: with its name, and the bar to begin at."""

from dataclasses import dataclass

from coda_runtime.following.score import Score


@dataclass(frozen=True)
class OpenScore:
    score: Score
    name: str  # for messages: the path as it was typed, or an upload's name
    title: str  # for pages, which may be shared, so it holds no folder
    start_bar: int = 1
    id: str | None = None  # in the library

    def __post_init__(self) -> None:
        self.score.check_bar(self.start_bar)
