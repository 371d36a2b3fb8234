"""A score that has been read by a model, and is ready to be followed."""

from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path

from coda_runtime.backends import open_backend
from coda_runtime.errors import CodaError, file_error
from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_runtime.models.interface import Tracker
from coda_runtime.rendition import Rendition
from coda_runtime.sheet.analysis import AnalysedPage, analyse_pages
from coda_runtime.sheet.layout import Box, System
from coda_runtime.sheet.line_crops import line_crops

AnyPath = str | PathLike[str]


class Score:
    """Reading a score is the slow part. Any number of followers can share one, and none changes it.

    Args:
        path: A PDF, an image, a folder of images or an MSMD `.npz`. It is read here, once.
        model: A bundle's folder. The default is the shipped `lite` model.
        backend: Where the graphs run: `cpu`, `cuda`, `trt`, or `auto` for a GPU if one is set up and works.
        layout: A layout file, to use in place of the layout that would be found.
        pages: The pages to follow, from 1. Systems and bars are counted over these pages alone.
        on_page: Called after each page is read, with the pages done and the pages to do.

    Attributes:
        path: As given.
        systems: Those that were found or given, in order: a position lies in `systems[position.system - 1]`.
        bars: The last bar in which playing can begin.
        backend: The one that runs. Any further attribute or method is internal.

    Raises:
        CodaError: If an input cannot be used.
    """

    def __init__(
        self,
        path: AnyPath,
        *,
        model: AnyPath | None = None,
        backend: str = "auto",
        layout: AnyPath | None = None,
        pages: Iterable[int] | None = None,
        on_page: Callable[[int, int], None] | None = None,
    ) -> None:
        self.path = Path(path)
        self.systems: list[System] = []
        self.crops: list[Box] = []  # for each system, what the viewer shows of its page
        self.page_aspects: dict[int, float] = {}  # height over width, of each page with music
        bundle = load_bundle(shipped_bundle() if model is None else Path(model))
        opened, self.passed_over = open_backend(backend, bundle)
        analysed = analyse_pages(
            self.path, None if layout is None else Path(layout), pages, on_page, opened.name
        )
        self.backend, self.device, self.framing = opened.name, opened.device, bundle.description.front_end
        self._encoded = bundle.description.encode_score(self._keeping_layout(analysed), opened)
        self.bars = self._encoded.bars
        if not self.bars:
            where = f"the boxes of {layout}" if layout else "its staves"
            raise file_error(path, f"no notes found in {where}")

    def check_bar(self, bar: int) -> None:
        if not 1 <= bar <= self.bars:
            raise file_error(self.path, f"cannot start at bar {bar}: it has bars 1 to {self.bars}")

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition) -> Tracker:
        """A new one, which expects playing to begin at `start_bar`, from 1."""
        self.check_bar(start_bar)
        most = max(len(system.staves) for system in self.systems)
        if stated.staves and (staff := stated.staves[-1]) > most:
            raise file_error(self.path, f"has no staff {staff}: its systems have at most {most}")
        try:
            return self._encoded.tracker(start_bar - 1, break_mode, stated)
        except CodaError as error:
            raise file_error(self.path, str(error)) from error

    def _keeping_layout(self, pages: Iterable[AnalysedPage]) -> Iterator[AnalysedPage]:
        for page in pages:
            self.systems += page.systems
            self.crops += line_crops(page.ink, page.systems)
            if page.systems:
                self.page_aspects[page.number] = page.grey.shape[0] / page.grey.shape[1]
            yield page
