"""One performance, as `lite` follows it."""

from collections import deque
from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from coda_runtime.audio.attack import onset_is_late
from coda_runtime.frames import Keys
from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.attacks import Attacks
from coda_runtime.models.lite.decoder.observation import Evidence
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.models.lite.keyboard import Keyboard
from coda_runtime.models.lite.live_notes import Heard, LiveNotes
from coda_runtime.models.lite.visits import Visitor
from coda_runtime.notation.tables import Notation
from coda_runtime.note import PlayedNote
from coda_runtime.position import Estimate, State
from coda_runtime.rendition import Rendition

MOST_UNASKED = 24_000  # frames, twenty minutes, whose notes can still be asked for


class LiteTracker:
    """A `MidiTracker` and a `NoteTracker`. Until notes are asked for, it only keeps what they would need."""

    page = None

    def __init__(self, hearing: Hearing, keyboard: Keyboard, decoder: Decoder) -> None:
        self._hearing, self._keyboard, self._decoder = hearing, keyboard, decoder
        self._frames_per_second, self._frame = hearing.front_end.frames_per_second, 0
        self._place = lru_cache(4)(partial(_place, decoder.events.notation))
        self._unasked: deque[Heard] = deque(maxlen=0)

    @property
    def rendition(self) -> Rendition:
        part = self._decoder.part
        return Rendition(
            part and part.staves, self._decoder.shift, self._hearing.tuning, part and part.accompanied
        )

    def features(self, frames: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
        return self._hearing.features(frames, magnitudes)

    def decode(self, frames: np.ndarray, outputs: Arrays) -> list[Estimate]:
        front_end, attacks = self._hearing.front_end, outputs["attacks"]
        return [
            self._step(*heard, partial(onset_is_late, frames[index], front_end), attacks[index])
            for index, heard in enumerate(self._hearing.evidence(frames, outputs))
        ]

    def decode_keys(self, keys: Keys) -> Estimate:
        return self._step(*self._keyboard.encode(keys), lambda: keys.is_late, keys.strikes)

    def pass_over(self, frames: int) -> None:
        self._frame += frames

    def listen_for_notes(self) -> None:
        self._unasked = deque(maxlen=MOST_UNASKED)

    def played(self, is_over: bool) -> list[PlayedNote]:
        unasked, notes = self._unasked, self._notes
        played = [note for _ in range(len(unasked)) for note in notes.hear(unasked.popleft())]
        return [*played, *notes.finish()] if is_over else played

    @cached_property
    def _notes(self) -> LiveNotes:
        return LiveNotes(self._decoder.events, self._visitor(), self._frames_per_second)

    def _visitor(self) -> Visitor:
        return Visitor(self._decoder.events, self._decoder.shifts, self._frames_per_second)

    def _step(
        self, evidence: Evidence | None, relaxation: float, is_late: Callable[[], bool], attacks: Attacks
    ) -> Estimate:
        decoder = self._decoder
        decoder.step(evidence, relaxation, is_late)
        self._unasked.append(Heard(self._frame, *decoder.heard, decoder.nearness, attacks))
        self._frame += 1
        return self._estimate(
            decoder.column, decoder.beat, decoder.tempo.frames_per_beat, decoder.confidence, decoder.state
        )

    def _estimate(
        self, column: int, beat: float, frames_per_beat: float | None, confidence: float, state: State
    ) -> Estimate:
        place, bar_beat = self._place(column)
        tempo = frames_per_beat and round(60 * self._frames_per_second / frames_per_beat, 1)
        return Estimate(*place, round(confidence, 4), state, round(float(beat) - bar_beat, 3), tempo)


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
