"""What the follower says about each frame."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

State = Literal["waiting", "tracking", "break", "lost"]


@dataclass(frozen=True, slots=True)
class Position:
    """The note lies in the bar and the bar in the system, always.

    Attributes:
        frame: From 0. Frame f is the 2048 samples from f * 1102 at 22,050 Hz.
        time: Seconds from the start of the audio to the start of the frame, which is complete 93 ms later.
        page: From 1.
        system: From 1, through the whole score.
        bar: From 1, through the whole score.
        x: The note's distance from the page's left edge, as a fraction of its width.
        y: The middle of the system there, as a fraction of the page's height from its top.
        confidence: From 0 to 1: the chance that the bar is right.
        state: `waiting` before the first note, `break` in silence, `lost` while the sound fits no place.
        piece: From 1: which piece or movement of the file. This and all that follow are None if not known.
        bar_label: The bar's number in this edition. An upbeat's is `0`.
        beat: Quarter notes since the bar's start. It runs on between notes, and stops before the next.
        tempo: Quarter notes a minute.
        next_system: The other system that playing is expected to enter next, through repeats and da capos.
        next_in: Seconds until then.
    """

    frame: int
    time: float
    page: int
    system: int
    bar: int
    x: float
    y: float
    confidence: float
    state: State
    piece: int | None = None
    bar_label: str | None = None
    beat: float | None = None
    tempo: float | None = None
    next_system: int | None = None
    next_in: float | None = None


class Estimate(NamedTuple):
    """What a tracker knows of a `Position`."""

    page: int
    system: int
    bar: int
    x: float
    y: float
    confidence: float
    state: State
    beat: float | None = None
    tempo: float | None = None
