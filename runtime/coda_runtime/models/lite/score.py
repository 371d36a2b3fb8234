"""A score as `lite` follows it."""

from functools import lru_cache, partial

from coda_runtime.errors import CodaError
from coda_runtime.models.lite.aligner import LiteAligner
from coda_runtime.models.lite.decoder.readout import Decoder
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.decoder.trellis import Trellis
from coda_runtime.models.lite.events import list_events
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.hearing import Hearing
from coda_runtime.models.lite.keyboard import Keyboard, KeyNetwork
from coda_runtime.models.lite.tracker import LiteTracker
from coda_runtime.notation.tables import Notation
from coda_runtime.rendition import TRANSPOSITIONS, Rendition

SHIFTS = tuple(sorted(TRANSPOSITIONS, key=abs))


class LiteScore:
    """An `AlignableScore`."""

    def __init__(
        self, notation: Notation, front_end: FrontEnd, settings: DecoderSettings, keys: KeyNetwork
    ) -> None:
        self.notation, self._front_end, self._settings, self._keys = notation, front_end, settings, keys
        self._events = lru_cache(2)(partial(list_events, notation))
        if notation.playable_bars and len(self._events(None)):
            self.tracker(0, True, Rendition())  # now, so that the first follower is made as quickly as any

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition) -> LiteTracker:
        return LiteTracker(*self._parts(start_bar, break_mode, stated, None))

    def aligner(self, start_bar: int, break_mode: bool, stated: Rendition) -> LiteAligner:
        return LiteAligner(
            *self._parts(start_bar, break_mode, stated, trellis := Trellis()), trellis, self._settings
        )

    def _parts(
        self, start_bar: int, break_mode: bool, stated: Rendition, trellis: Trellis | None
    ) -> tuple[Hearing, Keyboard, Decoder]:
        if not len(events := self._events(stated.staves)):
            raise CodaError(f"no notes found on staff {', '.join(map(str, stated.staves or ()))}")
        shifts = SHIFTS if stated.transpose is None else (stated.transpose,)
        breaks = self._settings.break_mode if break_mode else None
        decoder = Decoder(events, start_bar, shifts, self._settings, trellis)
        return Hearing(self._front_end, breaks), Keyboard(self._keys, breaks), decoder
