"""Aligning a whole take."""

from collections import deque

from coda_runtime.following.stream import AnyTake, Followed, PositionStream
from coda_runtime.notation.aligned import AlignedTake
from coda_runtime.rendition import Rendition


def align_take(
    score: Followed,
    take: AnyTake,
    start_bar: int = 1,
    break_mode: bool = True,
    stated: Rendition | None = None,
) -> AlignedTake:
    stream = PositionStream(score, start_bar, break_mode, stated or Rendition(), offline=True)
    deque(stream.follow(take), maxlen=0)
    return stream.aligned()
