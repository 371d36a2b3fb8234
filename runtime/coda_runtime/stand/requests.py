"""The loop that serves what pages ask for: a score, a recording or their microphone."""

import shutil
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Protocol

from coda_runtime.audio.sources import Source, is_recording
from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.score import Score
from coda_runtime.following.stream import TOO_SHORT
from coda_runtime.stand.page_microphone import Closing, PageMicrophone
from coda_runtime.stand.stand import Request, Stand
from coda_runtime.stand.wording import for_musicians
from coda_runtime.takes.take import Take
from coda_runtime.web.messages import Tone
from coda_runtime.web.uploads import Upload, in_users_names, score_path

NO_SCORE = "open a score first"


class Application(Protocol):
    """Where the viewer and the library differ."""

    is_done: bool  # no further take is wanted

    def take(self, opened: OpenScore, source: Source) -> AbstractContextManager[Take]:
        """A new one, which is followed within the block."""
        ...

    def notify(self, tone: Tone, text: str) -> None: ...


class RequestLoop:
    """`read` makes a `Score` from a path and `on_page`. Without it, all uploads are recordings."""

    def __init__(
        self,
        stand: Stand,
        application: Application,
        opened: OpenScore | None,
        read: Callable[..., Score] | None = None,
    ) -> None:
        self._stand, self._application, self._opened, self._read = stand, application, opened, read
        self._uploads: list[Upload] = []  # all that are on disk
        self._pages: list[Upload] = []  # those of the score in use
        self._recording: Upload | None = None  # which waits for a score

    def run(self) -> None:
        """Until Ctrl-C, or until the application is done. A refusal goes to the page, which may try again."""
        while not self._application.is_done:
            try:
                if (take := self._serve(self._stand.next_request())) and take.interrupted:
                    return
            except CodaError as error:
                if self._application.is_done:
                    raise
                self._notify("error", str(error))
            finally:
                self._discard_unused()

    def _serve(self, request: Request) -> Take | None:
        if isinstance(request, PageMicrophone):
            return self._listen(request)
        if not isinstance(request, list):
            self._put_on(request)
            return None
        with warnings.catch_warnings(record=True) as caught:
            take = self._open(request)
        for text in dict.fromkeys(str(each.message) for each in caught if each.category is CodaWarning):
            self._notify("warning", text)
        return take

    def _put_on(self, opened: OpenScore | None) -> None:
        self._opened = opened
        self._stand.show_score(opened)

    def _listen(self, feed: PageMicrophone) -> Take | None:
        source = Source(feed.name, open_live=lambda: nullcontext(feed))
        take = None
        try:
            if not (opened := self._opened):
                raise CodaError(NO_SCORE)
            if feed.start and feed.start[0] == (opened.id or ""):
                opened = replace(opened, start_bar=min(max(feed.start[1], 1), opened.score.bars))
            with self._application.take(opened, source) as take:
                try:
                    take.follow(source)
                finally:
                    self._put_on(replace(opened, start_bar=take.last_bar))
        except CodaError as error:
            # As when leafing through a setlist, or after Ctrl-C just as it began.
            was_cut_off = feed.was_taken_over or (take and take.interrupted)
            if self._application.is_done or not (was_cut_off and str(error).endswith(TOO_SHORT)):
                raise
        except KeyboardInterrupt:
            feed.close(Closing.SHUTTING_DOWN)
            raise
        finally:
            feed.close(Closing.SHUTTING_DOWN if take and take.interrupted else Closing.ENDED)
        return take

    def _open(self, uploads: list[Upload]) -> Take | None:
        self._uploads += uploads
        if not (self._read or self._opened):
            raise CodaError(NO_SCORE)
        pages = [upload for upload in uploads if self._read and not is_recording(upload.path)]
        recordings = [upload for upload in uploads if upload not in pages]
        if len(recordings) > 1:
            raise CodaError(f"{recordings[1].name}: give one recording at a time")
        self._recording = recordings[0] if recordings else self._recording
        if pages and self._read:
            self._read_score(self._read, pages)
        if not self._recording:
            return None
        if not self._opened:
            self._stand.show_notice("info", f"{self._recording.name} is ready. Now open its score.")
            return None
        recording, self._recording = self._recording, None
        self._stand.show_notice("busy", f"Following {recording.name}")
        with self._application.take(self._opened, source := Source(recording.name, recording.path)) as take:
            take.follow(source)
        return take

    def _read_score(self, read: Callable[..., Score], pages: list[Upload]) -> None:
        name, path = pages[0].name, score_path(pages)

        def on_page(done: int, total: int) -> None:
            self._stand.show_notice("busy", f"Reading {name}: page {done} of {total}")

        self._stand.show_notice("busy", f"Reading {name}")
        self._put_on(OpenScore(read(path, on_page=on_page), name, name))
        self._pages = pages
        if len(pages) > 1:
            self._stand.show_notice("info", f"The {len(pages)} files were taken as the pages of one score.")

    def _notify(self, tone: Tone, text: str) -> None:
        self._application.notify(tone, for_musicians(in_users_names(text, self._uploads)))

    def _discard_unused(self) -> None:
        in_use = {upload.path.parent for upload in [*self._pages, self._recording] if upload}
        for folder in {upload.path.parent for upload in self._uploads} - in_use:
            shutil.rmtree(folder, ignore_errors=True)
        self._uploads = [upload for upload in self._uploads if upload.path.parent in in_use]
