"""Keeping each take. It is recorded inside the library, where it is found again after a kill."""

import shutil
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

from coda_runtime.audio.sources import Source, is_recording
from coda_runtime.errors import CodaError, blaming
from coda_runtime.following.open_score import OpenScore
from coda_runtime.outputs.destinations import Destinations
from coda_runtime.outputs.practice import Loops
from coda_runtime.outputs.scene import describe_track
from coda_runtime.stand.library.library import UNFINISHED, Library
from coda_runtime.stand.library.records import as_title
from coda_runtime.stand.stand import Stand
from coda_runtime.takes.reporter import Quiet
from coda_runtime.takes.setup import Setup
from coda_runtime.takes.take import Take
from coda_runtime.web.messages import Tone

FEWEST_BARS = 2  # of a take that is kept
SOUND = "take.flac"  # in a take's folder, whose name begins with its score's id


class Keeping:
    """The library's `Application`. `worker` aligns and saves a take while the next is being followed."""

    is_done = False

    def __init__(self, library: Library, stand: Stand, worker: Executor) -> None:
        self._library, self._stand, self._worker = library, stand, worker
        for folder in sorted((library.folder / UNFINISHED).iterdir()):
            worker.submit(self._recover, folder)

    @contextmanager
    def take(self, opened: OpenScore, source: Source) -> Iterator[Take]:
        """Only the sound of a live one is kept meanwhile, so memory does not grow with it."""
        with blaming(self._library.folder, "written"):
            folder = Path(mkdtemp(prefix=f"{opened.id}.", dir=self._library.folder / UNFINISHED))
        try:
            if source.path:
                yield (take := _aligning(replace(opened, start_bar=1)))
                with blaming(self._library.folder, "written"):
                    sound = Path(shutil.move(source.path, folder))
                self._stand.show_score(opened)
            else:
                setup = Setup(Destinations([], sound := folder / SOUND, None), Quiet())
                yield (take := Take(opened, setup, self._stand))
        except CodaError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if source.path:
            self._worker.submit(self._keep, opened, sound, as_title(source.name), aligned=take)
        else:
            self._worker.submit(self._keep, opened, sound, "", take.loops)

    def notify(self, tone: Tone, text: str) -> None:
        self._stand.announce("notice", tone=tone, text=text)

    def _recover(self, folder: Path) -> None:
        """Its sound is a draft that breaks off, and may be too short to read."""
        with suppress(CodaError, OSError, StopIteration):
            sound = next(folder.glob("*.flac")).replace(folder / SOUND)  # or it would be cleared away
            if is_recording(sound):
                self._keep(self._library.open(folder.stem, 1), sound, "Recovered take")
        shutil.rmtree(folder, ignore_errors=True)

    def _keep(
        self, opened: OpenScore, sound: Path, name: str, loops: Loops = (), aligned: Take | None = None
    ) -> None:
        try:
            if not aligned:
                (aligned := _aligning(opened)).follow(Source(sound.name, sound))
            assert aligned.finished
            track, kept = describe_track(replace(aligned.finished, loops=loops)), None
            if sum(map(len, track["passages"])) >= FEWEST_BARS:
                kept = self._library.keep_take(str(opened.id), track, sound, name, opened.score.systems).id
            self._stand.announce("take", id=kept, score=opened.id)
        except (CodaError, OSError) as error:
            self.notify("error", f"The take was not kept: {error}")
        finally:
            shutil.rmtree(sound.parent, ignore_errors=True)


def _aligning(opened: OpenScore) -> Take:
    return Take(opened, Setup(Destinations([], None, None), Quiet(), offline=True))
