"""The library's entry point."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from coda_runtime.errors import CodaError
from coda_runtime.following.score import AnyPath, AnyScore, Score
from coda_runtime.following.stream import AnyTake, PositionStream
from coda_runtime.note import PlayedNote
from coda_runtime.position import Position
from coda_runtime.rendition import Rendition, stated_rendition


class Follower:
    """Follows playing through a score. Use it from one thread at a time.

    Args:
        score: A `Score`, or what one is made from, to read here.
        model, backend, layout, pages, on_page: As for `Score`, and only without one.
        start_bar: The bar, from 1, at which playing is expected to begin.
        break_mode: Hold the position in silence, and allow for a jump after it.
        staves: Those that are played, from 1 at the top of a system. Inferred if left out.
        transpose: Semitones from print to sound: -14 to 14, or -21. Inferred if left out.

    Attributes:
        score: The `Score`, which other followers can share.
        backend: The one that runs.

    Raises:
        CodaError: If an input cannot be used. The methods raise it too.
    """

    def __init__(
        self,
        score: Score | AnyScore,
        *,
        model: AnyPath | None = None,
        backend: str = "auto",
        layout: AnyPath | None = None,
        pages: Iterable[int] | None = None,
        start_bar: int = 1,
        break_mode: bool = True,
        on_page: Callable[[int, int], None] | None = None,
        staves: Iterable[int] | None = None,
        transpose: int | None = None,
    ) -> None:
        self._stated = stated_rendition(staves, transpose)
        if not isinstance(score, Score):
            score = Score(score, model=model, backend=backend, layout=layout, pages=pages, on_page=on_page)
        elif backend != "auto" or any(given is not None for given in (model, layout, pages, on_page)):
            raise TypeError("a Score is read already: give model, backend, layout, pages and on_page to it")
        self.score, self.backend = score, score.backend
        self._start_bar, self._break_mode = start_bar, break_mode
        self.reset()

    @property
    def rendition(self) -> Rendition:
        """Of the latest performance: its `staves`, `transpose`, `tuning` and whether it is `accompanied`.

        Each is None until it is fairly sure.
        """
        return self._latest.rendition

    def played(self) -> list[PlayedNote]:
        """The notes of the latest performance that were settled since the last call.

        One that is struck is settled within half a second, and one that is missed a second later. The work
        is done here, on at most the last twenty minutes.
        """
        if not self.score.aligns:
            raise CodaError(f"the model {self.score.kind} knows no notes: use lite")
        return self._latest.played()

    def push(self, samples: np.ndarray, rate: float) -> list[Position]:
        """Take the next block of a live performance, and return a position for each frame that it completes.

        Args:
            samples: [sample] or [sample, channel]; floats from -1 to 1, or PCM integers. Any length.
            rate: In hertz; the same for every block.
        """
        self._latest = self._live
        return self._live.push(samples, rate)

    def push_midi(self, messages: Iterable[Any], until: float) -> list[Position]:
        """Take the next messages of a live performance, and return a position for each new frame.

        Args:
            messages: Pairs of seconds and a message's bytes; or mido's messages, with the seconds as `time`.
                Seconds count from the start of the performance. There may be none.
            until: The seconds up to which all messages have now been given.
        """
        self._latest = self._live
        return self._live.push_midi(messages, until)

    def seek(self, bar: int) -> None:
        """Make the live performance wait at a bar, from 1. Frames and time run on."""
        self._live.seek(bar)

    def reset(self) -> None:
        """Begin a new live performance: at `start_bar`, from frame 0, and at any rate."""
        self._latest = self._live = self._new_stream()

    def follow(self, audio: AnyTake) -> Iterator[Position]:
        """Yield a position for each frame of a recording, a MIDI file or `(samples, rate)`.

        A file may be a path, open, or its bytes. Each call is a performance of its own.
        """
        self._latest = self._new_stream()
        return self._latest.follow(audio)

    def _new_stream(self) -> PositionStream:
        return PositionStream(self.score, self._start_bar, self._break_mode, self._stated, notes=True)
