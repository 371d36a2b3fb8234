"""A score that has been read by a model, and is ready to be followed."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from coda_runtime.backends.interface import Backend
from coda_runtime.errors import CodaError, file_error, warn_about
from coda_runtime.files.reading import read_text
from coda_runtime.files.spilled import Content
from coda_runtime.files.writing import check_outputs
from coda_runtime.following.aligned import align_take
from coda_runtime.following.cache import cache_entry, recall, remember
from coda_runtime.following.driver import new_stepper, warm_up
from coda_runtime.following.read_score import ReadScore, load_read_score
from coda_runtime.following.reading import encoded, read_score
from coda_runtime.following.stream import LIVE_AUDIO_ONLY, AnyTake
from coda_runtime.models.bundle import Bundle, bundle_folder, load_bundle
from coda_runtime.models.interface import AlignableScore, Tracker
from coda_runtime.notation.listing import listed_notes
from coda_runtime.note import Note, PlayedNote
from coda_runtime.position import Position
from coda_runtime.rendition import Rendition, stated_rendition
from coda_runtime.sheet.analysis import OnPage
from coda_runtime.sheet.layout import System
from coda_runtime.sheet.musicxml.engraving import engraver
from coda_runtime.sheet.sources import holds_read_score, source_files
from coda_runtime.sheet.sources.memory import Picture, spill_pages, spill_score
from coda_runtime.sheet.sources.sizes import MOST_PAGES

AnyPath = str | PathLike[str]
AnyScore = AnyPath | Content | Iterable[Picture]


class Score:
    """Reading a score is the slow part. Any number of followers can share one, and none changes it.

    It can be pickled, and then carries what was read but not the model, which must be where it was.

    Args:
        path: A PDF, an image, a folder of images, MusicXML, an MSMD `.npz` or a saved `.coda`. Or such
            a file, open or as bytes. Or a list of pages: Pillow images, arrays, or such image files.
        model: A bundle's folder, or the name of a shipped model: `lite`, the default, or `paper`.
        backend: Where the graphs run: `cpu`, `cuda`, `trt`, or `auto` for the fastest that works.
        layout: A layout file, to use in place of the layout that would be found.
        pages: The pages to follow, from 1. Systems and bars are counted over these pages alone.
        on_page: Called after each page is read, with the pages done and the pages to do.
        cache: Keep what is read in the user's cache, and take it from there the next time.

    Attributes:
        path: As given. For a score from memory it is a temporary copy.
        systems: Those that were found or given, in order: a position lies in `systems[position.system - 1]`.
        bars: The last bar in which playing can begin.
        notes: Each printed head, in order of bar and beat.
        backend: The one that runs. Any further attribute or method is internal, but for `save`, `align`
            and `match`.

    Raises:
        CodaError: If an input cannot be used.
    """

    was_read_again = False  # as another model had read it, so that it is worth saving anew
    needs_notes = True

    def __init__(
        self,
        path: AnyScore,
        *,
        model: AnyPath | None = None,
        backend: str = "auto",
        layout: AnyPath | None = None,
        pages: Iterable[int] | None = None,
        on_page: Callable[[int, int], None] | None = None,
        cache: bool = False,
    ) -> None:
        self._spilled = None if isinstance(path, str | PathLike) else spill_score(path)
        self.path = self._spilled.path if self._spilled else Path(path)  # type: ignore[arg-type]
        self._open_model(None if model is None else bundle_folder(Path(model)).absolute(), backend)
        numbers = None if pages is None else sorted({*islice(pages, 2 * MOST_PAGES)})
        with self._spilled.named() if self._spilled else nullcontext():
            self._take_in(self._obtain(None if layout is None else Path(layout), numbers, on_page, cache))
        if self.needs_notes and not self.bars:
            raise file_error(
                self._name, f"no notes found in {f'the boxes of {layout}' if layout else 'its staves'}"
            )
        for cause in self.read.warnings:
            warn_about(self._name, cause)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        if not len(self.notation.columns.bar):
            raise file_error(self._name, f"the model {self.kind} reads no notes from pages: use lite")
        return listed_notes(self.notation)

    def save(self, path: AnyPath) -> None:
        """Write a `.coda` file, which opens at once and holds the pages too."""
        check_outputs([Path(path)], [self.path])
        self.read.write(Path(path), source_files(self.path))

    def align(
        self,
        take: AnyTake,
        *,
        start_bar: int = 1,
        break_mode: bool = True,
        staves: Iterable[int] | None = None,
        transpose: int | None = None,
    ) -> list[Position]:
        """A position for each frame, on the best path given the whole take. All else is as for `Follower`."""
        return align_take(self, take, start_bar, break_mode, stated_rendition(staves, transpose)).positions

    def match(
        self,
        take: AnyTake,
        *,
        start_bar: int = 1,
        break_mode: bool = True,
        staves: Iterable[int] | None = None,
        transpose: int | None = None,
    ) -> list[PlayedNote]:
        """Each struck note, each time that it is passed, and each extra one, in order of time. As `align`."""
        return align_take(self, take, start_bar, break_mode, stated_rendition(staves, transpose)).notes

    @property
    def aligns(self) -> bool:
        return isinstance(self._encoded, AlignableScore)

    @property
    def is_musicxml(self) -> bool:
        return "engraver" in self.read.arrays

    def check_bar(self, bar: int) -> None:
        if not 1 <= bar <= self.bars:
            raise file_error(self._name, f"cannot start at bar {bar}: it has bars 1 to {self.bars}")

    def tracker(self, start_bar: int, break_mode: bool, stated: Rendition, offline: bool = False) -> Tracker:
        """A new one, which expects playing to begin at `start_bar`, from 1."""
        self.check_bar(start_bar)
        most = max(len(system.staves) for system in self.systems)
        if stated.staves and (staff := stated.staves[-1]) > most:
            raise file_error(self._name, f"has no staff {staff}: its systems have at most {most}")
        try:
            if not offline:
                return self._encoded.tracker(start_bar - 1, break_mode, stated)
            if not isinstance(self._encoded, AlignableScore):
                raise CodaError(LIVE_AUDIO_ONLY.format(self.kind))
            return self._encoded.aligner(start_bar - 1, break_mode, stated)
        except CodaError as error:
            raise file_error(self._name, str(error)) from error

    def __getstate__(self) -> dict[str, Any]:
        source = source_files(self.path) if self._spilled else self.path.absolute()
        return {"source": source, "model": self._model, "backend": self._wanted, "read": self.read}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._spilled = None if isinstance(state["source"], Path) else spill_pages(state["source"])
        self.path = self._spilled.path if self._spilled else state["source"]
        self._open_model(state["model"], state["backend"])
        self._take_in(self._by_this_model(state["read"], None))

    @property
    def _name(self) -> str:
        return self._spilled.name if self._spilled else str(self.path)

    @staticmethod
    def open_bundle(model: Path | None, backend: str) -> tuple[Bundle, Backend, list[str]]:
        """Each score has a back end of its own, unless a subclass shares one."""
        return (bundle := load_bundle(model)), *bundle.open(backend)

    def _open_model(self, model: Path | None, backend: str) -> None:
        bundle, self._backend, self.passed_over = self.open_bundle(model, backend)
        self._model, self._wanted = model, backend
        self._description, self.framing = bundle.description, bundle.description.front_end
        self.backend, self.device = self._backend.name, self._backend.device
        self.kind, self.stepper = bundle.description.kind, new_stepper(bundle.description, self._backend)

    def _obtain(
        self, layout: Path | None, pages: list[int] | None, on_page: OnPage | None, cache: bool
    ) -> ReadScore:
        if holds_read_score(self.path):
            saved = load_read_score(self.path)
            if layout is None and pages is None:
                return self._by_this_model(saved, on_page)
            return self._read(
                layout or saved.systems, pages or [page.number for page in saved.pages], on_page
            )
        if not cache:
            return self._read(layout, pages, on_page)
        options = repr(
            (self._description.reader, engraver(), self.backend, pages, layout and read_text(layout))
        )
        entry = cache_entry([options.encode(), *(content for _, content in source_files(self.path))])
        if not (read := recall(entry)):
            remember(entry, read := self._read(layout, pages, on_page))
        return read

    def _by_this_model(self, read: ReadScore, on_page: OnPage | None) -> ReadScore:
        """What another model read is read again, with the same layout unless its pages are engraved anew."""
        is_set_otherwise = "engraver" in read.arrays and engraver() not in (
            None,
            str(read.arrays["engraver"]),
        )
        if read.reader == self._description.reader and not is_set_otherwise:
            return read
        again = (
            self._read(None, None, on_page)
            if is_set_otherwise
            else self._read(read.systems, [page.number for page in read.pages], on_page)
        )
        again.warnings, self.was_read_again = [*dict.fromkeys(read.warnings + again.warnings)], True
        return again

    def _read(
        self, layout: Path | list[System] | None, pages: list[int] | None, on_page: OnPage | None
    ) -> ReadScore:
        return read_score(self.path, self._description, self._backend, layout, pages, on_page)

    def _take_in(self, read: ReadScore) -> None:
        try:
            self._encoded = encoded(read, self._description, self._backend)
        except (ValueError, LookupError, TypeError) as error:
            raise file_error(
                self._name, "the read score is damaged: make it anew with coda-layout"
            ) from error
        self.read, self.systems, self.notation = read, read.systems, self._encoded.notation
        self.bars, self.pages = self.notation.playable_bars, {page.number: page for page in read.pages}
        if self.bars and self.backend != "cpu":
            warm_up(self.stepper, self._encoded, self.framing)
