"""The `model.json` of a `lite` bundle."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from coda_runtime.backends.graphs import DESCRIPTION, shipped_graphs
from coda_runtime.backends.interface import Backend
from coda_runtime.files.reading import read_versioned_json
from coda_runtime.files.settings import read_settings
from coda_runtime.models.description import Description, Known, Reading
from coda_runtime.models.interface import Arrays
from coda_runtime.models.lite.bar_review import reviewed
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.keyboard import KEYS_VERSION, KeyNetwork
from coda_runtime.models.lite.notating import notation_of, solved
from coda_runtime.models.lite.reading import read_symbols
from coda_runtime.models.lite.score import LiteScore
from coda_runtime.models.lite.strips import StripFormat
from coda_runtime.models.lite.timing import WrittenBars
from coda_runtime.notation.tables import Notation
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System

WIDEST_RANGE, MOST_PADDING = 300, 256  # decibels; columns of a strip


@cache
def shipped_keys() -> KeyNetwork:
    """It depends on no bundle, so all share it."""
    path = shipped_graphs("keys") / DESCRIPTION
    return read_settings(KeyNetwork, read_versioned_json(path, KEYS_VERSION), path)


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

    @property
    def reader(self) -> str:
        return f"{self.page_sha256} symbols"  # the same graph once gave columns of pitches

    def read_pages(self, pages: Iterable[AnalysedPage], backend: Backend, known: Known) -> Reading:
        if known == "notes":
            return Reading([system for page in pages for system in page.systems], {})
        systems, arrays = read_symbols(pages, backend, self.strips)
        written, doubtful = WrittenBars.of(systems, arrays["symbols"]), list[int]()
        if known == "nothing":
            systems, doubtful = reviewed(written, arrays["bar_lines"])
            written = written if systems is written.systems else WrittenBars.of(systems, arrays["symbols"])
        return Reading(
            systems, {"symbols": arrays["symbols"], "sharps": arrays["sharps"], **solved(written)}, doubtful
        )

    def encoded_score(
        self, systems: list[System], read: Arrays, backend: Backend, notation: Notation | None = None
    ) -> LiteScore:
        return LiteScore(notation or notation_of(systems, read), self.front_end, self.decoder, shipped_keys())
