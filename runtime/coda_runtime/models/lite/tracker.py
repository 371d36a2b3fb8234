"""One performance, as `lite` follows it."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.errors import CodaError
from coda_runtime.frames import Keys
from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.alignment import placed
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trellis import Trellis
from coda_runtime.models.lite.events import list_events
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.models.lite.keyboard import Keyboard
from coda_runtime.notation.tables import Notation
from coda_runtime.position import Estimate, State
from coda_runtime.rendition import TRANSPOSITIONS, Rendition

SHIFTS = tuple(sorted(TRANSPOSITIONS, key=abs))
EVEN = 0.5


class LiteScore:
    """An `AlignableScore`."""

    def __init__(self, notation: Notation, front_end: FrontEnd, settings: DecoderSettings) -> None:
        self.notation, self._front_end, self._settings = notation, front_end, settings
        self._events = lru_cache(2)(partial(list_events, notation))
        if notation.playable_bars:
            self._events(None)  # now, so that the first follower is made as quickly as any

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition) -> "LiteTracker":
        return LiteTracker(*self._parts(start_bar, break_mode, stated, None))

    def aligner(self, start_bar: int, break_mode: bool, stated: Rendition) -> "LiteAligner":
        return LiteAligner(*self._parts(start_bar, break_mode, stated, trellis := Trellis()), trellis)

    def _parts(
        self, start_bar: int, break_mode: bool, stated: Rendition, trellis: Trellis | None
    ) -> tuple[Hearing, Keyboard, Decoder]:
        if not len(events := self._events(stated.staves)):
            raise CodaError(f"no notes found on staff {', '.join(map(str, stated.staves or ()))}")
        shifts = SHIFTS if stated.transpose is None else (stated.transpose,)
        breaks = self._settings.break_mode if break_mode else None
        decoder = Decoder(events, start_bar, shifts, self._settings, trellis)
        return Hearing(self._front_end, breaks), Keyboard(breaks), decoder


class LiteTracker:
    """A `MidiTracker`."""

    page = None

    def __init__(self, hearing: Hearing, keyboard: Keyboard, decoder: Decoder) -> None:
        self._hearing, self._keyboard, self._decoder = hearing, keyboard, decoder
        self._frames_per_minute = 60 * hearing.front_end.frames_per_second
        self._place = lru_cache(4)(partial(_place, decoder.events.notation))

    @property
    def rendition(self) -> Rendition:
        part = self._decoder.part
        return Rendition(
            part and part.staves, self._decoder.shift, self._hearing.tuning, part and part.accompanied
        )

    def features(self, frames: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
        return self._hearing.features(frames, magnitudes)

    def decode(self, frames: np.ndarray, outputs: Arrays) -> list[Estimate]:
        front_end = self._hearing.front_end
        return [
            self._step(*heard, partial(onset_is_late, frames[index], front_end))
            for index, heard in enumerate(self._hearing.evidence(frames, outputs))
        ]

    def decode_keys(self, keys: Keys) -> Estimate:
        return self._step(*self._keyboard.encode(keys), lambda: keys.is_late)

    def _step(self, evidence: Evidence | None, relaxation: float, is_late: Callable[[], bool]) -> Estimate:
        decoder = self._decoder
        decoder.step(evidence, relaxation, is_late)
        return self._estimate(
            decoder.column, decoder.beat, decoder.tempo.frames_per_beat, decoder.confidence, decoder.state
        )

    def _estimate(
        self, column: int, beat: float, frames_per_beat: float | None, confidence: float, state: State
    ) -> Estimate:
        place, bar_beat = self._place(column)
        tempo = frames_per_beat and round(self._frames_per_minute / frames_per_beat, 1)
        return Estimate(*place, round(confidence, 4), state, round(float(beat) - bar_beat, 3), tempo)


class LiteAligner(LiteTracker):
    """An `Aligner`. Its decoder fills the trellis."""

    def __init__(self, hearing: Hearing, keyboard: Keyboard, decoder: Decoder, trellis: Trellis) -> None:
        super().__init__(hearing, keyboard, decoder)
        self._trellis, self._live, self._is_late = trellis, list[Estimate](), list[bool]()

    def best_path(self) -> Iterator[Estimate]:
        """Where the live estimate was in another bar, the confidence is no more than even."""
        path = placed(self._decoder.events, *self._trellis.best_path(), self._is_late)
        for live, place in zip(self._live, path, strict=True):
            if place is None:
                yield (
                    live if live.state in ("waiting", "lost") else live._replace(state="lost", confidence=0.0)
                )
            else:
                found = self._estimate(
                    *place, live.confidence, "break" if live.state == "break" else "tracking"
                )
                agrees = found.bar == live.bar and live.state != "waiting"
                yield found._replace(confidence=max(live.confidence, EVEN) if agrees else EVEN)

    def _step(self, evidence: Evidence | None, relaxation: float, is_late: Callable[[], bool]) -> Estimate:
        self._live.append(super()._step(evidence, relaxation, is_late))
        has_onset = bool(evidence and evidence.onset > 0)
        if has_onset and self._is_late:  # a chord that is spread over two frames is timed by the second
            self._is_late[-1] = True
        self._is_late.append(has_onset and is_late())
        return self._live[-1]


def _place(notation: Notation, column: int) -> tuple[tuple[int, int, int, float, float], float]:
    """The page, system, bar, x and y of an `Estimate`, and the beat at which that bar begins."""
    columns, bars = notation.columns, notation.bars
    system = bars.system.item(bar := columns.bar.item(column))
    place = (
        notation.systems.page.item(system),
        system + 1,
        bar + 1,
        columns.x.item(column),
        columns.y.item(column),
    )
    return place, bars.starts.item(bar)
