"""What the library keeps. A page or an import may hold anything, so each checks itself."""

import re
from dataclasses import dataclass
from typing import Literal

ID = "[0-9a-f]{16}"  # ids become names of files
LONGEST_TEXT, MOST_POINTS, MOST_ITEMS = 300, 5000, 1000
WHOLE = 0  # in a setlist, in place of the first bar of a piece


def as_title(file_name: str) -> str:
    return re.sub(r"\.(\w{1,5}|musicxml)\Z", "", file_name)[:LONGEST_TEXT].strip() or "Untitled"


def _check(ids: tuple[str, ...], text: str = "", numbers: tuple[int, ...] = ()) -> None:
    if not all(re.fullmatch(ID, each) for each in ids):
        raise ValueError("an id must be 16 hexadecimal digits")
    if len(text) > LONGEST_TEXT or re.search("[\0-\x1f\ud800-\udfff]", text):
        raise ValueError(f"a text must be one line of up to {LONGEST_TEXT} letters")
    if not all(1 <= number < 10**7 for number in numbers):
        raise ValueError("bars and pages count from 1")


@dataclass(frozen=True)
class Entry:
    """A score. Its id comes from its files' content."""

    id: str
    title: str
    pages: int
    pieces: tuple[int, ...]  # the first bar of each
    last_bar: int = 1
    opened: float = 0.0  # seconds since 1970, as are all times
    changed: float = 0.0  # when it was last renamed

    def __post_init__(self) -> None:
        _check((self.id,), self.title, (self.pages, self.last_bar, *self.pieces))
        if not self.title.strip():
            raise ValueError("a title cannot be empty")


@dataclass(frozen=True)
class Mark:
    """A stroke of the pencil, or words centred on its one point. Points are fractions of the page."""

    id: str
    score: str
    page: int
    points: tuple[tuple[float, float], ...]
    text: str = ""
    kind: Literal["stroke", "words"] = "stroke"

    def __post_init__(self) -> None:
        _check((self.id, self.score), self.text, (self.page,))
        if not 0 < len(self.points) <= MOST_POINTS or any(
            abs(v - 0.5) > 1 for point in self.points for v in point
        ):
            raise ValueError(f"a mark must have 1 to {MOST_POINTS} points, on its page")


@dataclass(frozen=True)
class Bookmark:
    id: str
    score: str
    bar: int
    name: str  # may be empty
    x: float = 0.0  # where in the bar, if not at its start

    def __post_init__(self) -> None:
        _check((self.id, self.score), self.name, (self.bar,))


@dataclass(frozen=True)
class KeptTake:
    id: str
    score: str
    ended: float
    seconds: float
    name: str = ""
    changed: float = 0.0

    def __post_init__(self) -> None:
        _check((self.id, self.score), self.name)


@dataclass(frozen=True)
class Setlist:
    id: str
    name: str
    items: tuple[tuple[str, int], ...] = ()  # each a score, and the first bar of a piece or WHOLE
    changed: float = 0.0

    def __post_init__(self) -> None:
        bars = tuple(bar for _, bar in self.items if bar != WHOLE)
        _check((self.id, *(score for score, _ in self.items)), self.name, bars)
        if len(self.items) > MOST_ITEMS:
            raise ValueError(f"a setlist may have {MOST_ITEMS} items")


@dataclass(frozen=True)
class Device:
    id: str
    name: str
    secret_sha256: str
    paired: float

    def __post_init__(self) -> None:
        _check((self.id,), self.name)


@dataclass(frozen=True)
class Staged:
    """A whole draft that is to replace a file. Both are named within the library's folder."""

    id: str
    draft: str
    file: str
