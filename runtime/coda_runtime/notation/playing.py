"""What a model tells of a performance, for its notes and beats to be found: what it heard, and where."""

from typing import NamedTuple


class Attack(NamedTuple):
    """A note that was heard to begin."""

    seconds: float
    pitch: int
    chance: float = 1.0
    velocity: int | None = None


class Visit(NamedTuple):
    """The path passes a column. One that lasts no beats is where it leaves the score."""

    seconds: float
    column: int
    beat: float  # from the start of the score
    beats: float  # until the next
    follows: bool  # the visit before, with no jump
    notes: tuple[tuple[int, int], ...] = ()  # each one's row, and the pitch at which it should sound
    slack: float = 0.0  # seconds by which it may be off, as its onset was not heard
    is_sure: bool = False  # of the place
    is_alone: bool = False  # nothing is to be played here but its notes
