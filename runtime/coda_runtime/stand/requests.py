"""The viewer without audio of its own: the page sends the files, or its microphone."""

import shutil
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from coda_runtime.audio.feed import Feed
from coda_runtime.audio.sources import Source, is_recording
from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.following.score import Score
from coda_runtime.sheet.pages import image_files
from coda_runtime.stand.messages import Tone
from coda_runtime.stand.setup import Setup
from coda_runtime.stand.stand import Request, Stand
from coda_runtime.stand.stand_score import StandScore
from coda_runtime.stand.take import Take
from coda_runtime.stand.uploads import Upload, in_users_names


class RequestLoop:
    """`read` makes a `Score` from a path and `on_page`."""

    def __init__(
        self, stand: Stand, setup: Setup, opened: StandScore | None, read: Callable[..., Score]
    ) -> None:
        self._stand, self._setup, self._opened, self._read = stand, setup, opened, read
        self._uploads: list[Upload] = []  # all that are on disk
        self._pages: list[Upload] = []  # those of the score in use
        self._recording: Upload | None = None  # which waits for a score

    def run(self) -> None:
        """Until Ctrl-C. If files are to be written, until the first take: a second would replace them."""
        self._stand.show("idle", self._opened)
        while True:
            take = self._serve(self._stand.next_request())
            if take and (take.interrupted or self._setup.destinations.files):
                return

    def _serve(self, request: Request) -> Take | None:
        """A refusal goes to the page, which may try again."""
        try:
            if isinstance(request, Feed):
                return self._listen(request)
            assert isinstance(request, list)
            with warnings.catch_warnings(record=True) as caught:
                take = self._open(request)
            for text in dict.fromkeys(str(each.message) for each in caught if each.category is CodaWarning):
                self._tell("warning", text)
        except CodaError as error:
            if isinstance(request, Feed) and self._opened and self._setup.destinations.files:
                raise  # part of the take may be saved, and another would replace it
            self._tell("error", str(error))
            return None
        finally:
            self._discard_unused()
        return take

    def _listen(self, feed: Feed) -> Take:
        if not self._opened:
            feed.end()
            raise CodaError("open a score first")
        take = Take(self._opened, self._setup, self._stand)
        try:
            take.follow(Source(feed.name, open_live=lambda: nullcontext(feed)))
        finally:
            self._stand.show("idle", replace(self._opened, start_bar=take.last_bar))
        return take

    def _open(self, uploads: list[Upload]) -> Take | None:
        self._uploads += uploads
        recordings = [upload for upload in uploads if is_recording(upload.path)]
        if len(recordings) > 1:
            raise CodaError(f"{recordings[1].name}: give one recording at a time")
        self._recording = recordings[0] if recordings else self._recording
        if pages := [upload for upload in uploads if upload not in recordings]:
            self._read_score(pages)
        if not self._recording:
            return None
        if not self._opened:
            self._stand.say("info", f"{self._recording.name} is ready. Now open its score.")
            return None
        recording, self._recording = self._recording, None
        self._stand.say("busy", f"Following {recording.name}")
        take = Take(self._opened, self._setup, self._stand)
        take.follow(Source(recording.name, recording.path))
        return take

    def _read_score(self, pages: list[Upload]) -> None:
        """Several files are the pages of one score."""
        name, path = pages[0].name, pages[0].path
        if len(pages) > 1:
            path = path.parent
            images = image_files(path)
            if other := next((page for page in pages if page.path not in images), None):
                raise CodaError(f"{other.name}: cannot be a page of this score: give a PDF, or images alone")

        def on_page(done: int, total: int) -> None:
            self._stand.say("busy", f"Reading {name}: page {done} of {total}")

        self._stand.say("busy", f"Reading {name}")
        self._opened, self._pages = StandScore(self._read(path, on_page=on_page), name, name), pages
        self._stand.show("idle", self._opened)
        if len(pages) > 1:
            self._stand.say("info", f"The {len(pages)} files were taken as the pages of one score.")

    def _tell(self, tone: Tone, text: str) -> None:
        text = in_users_names(text, self._uploads)
        self._setup.reporter.say(f"{tone}: {text}")
        self._stand.say(tone, text)

    def _discard_unused(self) -> None:
        in_use = {upload.path.parent for upload in [*self._pages, self._recording] if upload}
        for folder in {upload.path.parent for upload in self._uploads} - in_use:
            shutil.rmtree(folder, ignore_errors=True)
        self._uploads = [upload for upload in self._uploads if upload.path.parent in in_use]
