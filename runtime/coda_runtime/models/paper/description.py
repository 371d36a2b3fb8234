"""The `model.json` of a `paper` bundle."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from coda_runtime.backends.interface import Backend
from coda_runtime.models.interface import Description
from coda_runtime.models.paper.front_end import PaperFrontEnd
from coda_runtime.models.paper.settings import PaperDecoderSettings
from coda_runtime.models.paper.tracker import PaperScore
from coda_runtime.sheet.analysis import AnalysedPage


@dataclass(frozen=True)
class PaperDescription(Description):
    front_end: PaperFrontEnd
    page_size: int
    roi: Literal["portable", "plugin"]
    decoder: PaperDecoderSettings

    def page_input(self) -> tuple[str, int]:
        return "page", self.page_size

    @property
    def most_threads(self) -> int:
        return 4

    def encode_score(self, pages: Iterable[AnalysedPage], backend: Backend) -> PaperScore:
        return PaperScore(pages, backend, self.page_size, self.front_end, self.decoder)
