"""One frame in, one estimate out."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.audio.midi import Keys
from coda_runtime.backends.interface import Backend
from coda_runtime.errors import CodaError
from coda_runtime.models.lite.alignment import placed
from coda_runtime.models.lite.columns import LEAST_PITCHES, Columns
from coda_runtime.models.lite.decoder.beam import Beam
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.offline import TracingBeam
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.events import list_events
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.models.lite.keyboard import Keyboard
from coda_runtime.position import Estimate, State
from coda_runtime.rendition import TRANSPOSITIONS, Rendition

SHIFTS = tuple(sorted(TRANSPOSITIONS, key=abs))
EVEN = 0.5


class LiteScore:
    def __init__(
        self, columns: Columns, backend: Backend, front_end: FrontEnd, settings: DecoderSettings
    ) -> None:
        self._columns, self._backend, self._front_end, self._settings = columns, backend, front_end, settings
        has_notes = np.concatenate([own.sum(axis=(0, 2)) for own in columns.pitches]) >= LEAST_PITCHES
        self.bars = int(columns.bar[has_notes].max(initial=-1)) + 1
        self.bar_lengths = columns.rhythm.lengths.tolist()
        self.uncounted_bars = np.flatnonzero(columns.rhythm.uncounted).tolist()
        self._events = lru_cache(2)(partial(list_events, columns))

    def tracker(
        self, start_bar: int, break_mode: bool, stated: Rendition, offline: bool = False
    ) -> "LiteTracker":
        if not len(events := self._events(stated.staves)):
            raise CodaError(f"no notes found on staff {', '.join(map(str, stated.staves or ()))}")
        shifts, settings = SHIFTS if stated.transpose is None else (stated.transpose,), self._settings
        breaks, beam = settings.break_mode if break_mode else None, TracingBeam if offline else Beam
        decoder = Decoder(events, beam(events, start_bar, shifts, settings), shifts, settings)
        return LiteTracker(Hearing(self._backend, self._front_end, breaks), Keyboard(breaks), decoder)


class LiteTracker:
    def __init__(self, hearing: Hearing, keyboard: Keyboard, decoder: Decoder) -> None:
        self._hearing, self._keyboard, self._decoder = hearing, keyboard, decoder
        self.front_end, self._frames_per_minute = hearing.spectrum, 60 * hearing.front_end.frames_per_second
        self._traced = decoder.beam if isinstance(decoder.beam, TracingBeam) else None
        self._live: list[Estimate] = []  # these two are kept for each frame, if it is traced
        self._is_late: list[bool] = []
        self._place = lru_cache(4)(partial(_place, decoder.events.columns))

    @property
    def rendition(self) -> Rendition:
        part = self._decoder.part
        return Rendition(
            part and part.staves, self._decoder.shift, self._hearing.tuning, part and part.accompanied
        )

    def step(self, frame: np.ndarray, spectrum: np.ndarray) -> Estimate:
        return self._step(
            *self._hearing.encode(frame, spectrum), partial(onset_is_late, frame, self._hearing.front_end)
        )

    def steps(self, frames: Sequence[np.ndarray]) -> Iterator[Estimate]:
        """Each stage takes all frames in turn, and so stays in the processor's cache."""
        front_end, heard = self._hearing.front_end, self._hearing.encode_all(frames)
        return (
            self._step(*each, partial(onset_is_late, frame, front_end))
            for frame, each in zip(frames, heard, strict=True)
        )

    def step_keys(self, keys: Keys) -> Estimate:
        return self._step(*self._keyboard.encode(keys), lambda: keys.is_late)

    def best_path(self) -> Iterator[Estimate]:
        """Where the live estimate was in another bar, the confidence is no more than even."""
        assert self._traced
        path = placed(self._decoder.events, *self._traced.best_path(), self._is_late)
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
        decoder = self._decoder
        decoder.step(evidence, relaxation, is_late)
        estimate = self._estimate(
            decoder.column, decoder.beat, decoder.pulse.frames_per_beat, decoder.confidence, decoder.state
        )
        if self._traced:
            self._live.append(estimate)
            has_onset = bool(evidence and evidence.onset > 0)
            if has_onset and self._is_late:  # a chord that is spread over two frames is timed by the second
                self._is_late[-1] = True
            self._is_late.append(has_onset and is_late())
        return estimate

    def _estimate(
        self, column: int, beat: float, frames_per_beat: float | None, confidence: float, state: State
    ) -> Estimate:
        place, bar_beat = self._place(column)
        tempo = frames_per_beat and round(self._frames_per_minute / frames_per_beat, 1)
        return Estimate(*place, round(confidence, 4), state, round(float(beat) - bar_beat, 3), tempo)


def _place(columns: Columns, column: int) -> tuple[tuple[int, int, int, float, float], float]:
    """The page, system, bar, x and y of an `Estimate`, and the beat at which that bar begins."""
    system = int(columns.bar_system[bar := int(columns.bar[column])])
    x, y = float(columns.x[column]), float(columns.y[column])
    return (columns.systems[system].page, system + 1, bar + 1, x, y), float(columns.bar_beat[bar])
