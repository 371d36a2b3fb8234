"""The `model.json` of a `lite` bundle."""

from collections.abc import Iterable
from dataclasses import dataclass

from coda_runtime.backends.interface import Backend
from coda_runtime.models.description import Description
from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.notating import notation_of
from coda_runtime.models.lite.reading import read_notes
from coda_runtime.models.lite.strips import StripFormat
from coda_runtime.models.lite.tracker import LiteScore
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System

WIDEST_RANGE, MOST_PADDING = 300, 256  # decibels; columns of a strip


@dataclass(frozen=True)
class LiteDescription(Description):
    front_end: FrontEnd
    strips: StripFormat
    decoder: DecoderSettings

    def __post_init__(self) -> None:
        if not 0 < self.front_end.range_db <= WIDEST_RANGE or self.front_end.peak_decay_db < 0:
            raise ValueError(f'"range_db" must be from 0 to {WIDEST_RANGE}, and "peak_decay_db" not negative')
        if (
            self.strips.column_multiple % 4
            or max(self.strips.column_multiple, self.strips.margin) > MOST_PADDING
        ):
            raise ValueError(f'"strips" must pad by at most {MOST_PADDING} columns, to a multiple of 4')

    def page_input(self) -> tuple[str, int]:
        return "strips", self.strips.rows * self.strips.cell

    @property
    def most_threads(self) -> int:
        return 1

    @property
    def gains_from_gpu(self) -> bool:
        return False  # a core has done the whole step before a GPU has launched its kernels

    @property
    def steps_many(self) -> bool:
        return True

    def read_pages(self, pages: Iterable[AnalysedPage], backend: Backend) -> Arrays:
        return read_notes(pages, backend, self.strips)

    def encoded_score(self, systems: list[System], read: Arrays, backend: Backend) -> LiteScore:
        return LiteScore(notation_of(systems, read), self.front_end, self.decoder)
