"""The `model.json` of a `paper` bundle."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from coda_runtime.backends.interface import Backend
from coda_runtime.models.description import Description, Known, Reading
from coda_runtime.models.interface import Arrays
from coda_runtime.models.paper.front_end import PaperFrontEnd
from coda_runtime.models.paper.settings import PaperDecoderSettings
from coda_runtime.models.paper.square_page import square_page
from coda_runtime.models.paper.tracker import PaperScore
from coda_runtime.notation.tables import Notation
from coda_runtime.sheet.analysis import AnalysedPage
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.notating import without_notes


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

    @property
    def gains_from_gpu(self) -> bool:
        return True

    @property
    def steps_many(self) -> bool:
        return False  # its arithmetic is all of the cost, and each stream has its own page

    def read_pages(self, pages: Iterable[AnalysedPage], backend: Backend, known: Known) -> Reading:
        reading = Reading([], arrays := dict[str, np.ndarray]())
        for page in pages:
            reading.systems.extend(page.systems)
            arrays |= page_arrays([page], self.page_size, backend)
        return reading

    def encoded_score(
        self, systems: list[System], read: Arrays, backend: Backend, notation: Notation | None = None
    ) -> PaperScore:
        return paper_score(systems, read, backend.name != "cpu", self.decoder, notation)


def paper_score(
    systems: list[System],
    read: Arrays,
    alike: bool,
    settings: PaperDecoderSettings,
    notation: Notation | None = None,
) -> PaperScore:
    boxes = np.array([box for system in systems for box in system.bars])
    return PaperScore(notation or without_notes(systems), boxes, read, alike, settings)


def page_arrays(pages: Iterable[AnalysedPage], size: int, backend: Backend) -> Arrays:
    """Each output of the page graph, after the number of its page."""
    return {
        f"{page.number}-{name}": features
        for page in pages
        if page.systems
        for name, features in backend.read_page(
            square_page(page.grey, page.systems, size).graph_inputs()
        ).items()
    }
