"""The stand at work: it follows whichever score a page opens, and keeps each take."""

import json
import shutil
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

from aiohttp import web

from coda_runtime.audio.sources import Source
from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.following.open_score import OpenScore
from coda_runtime.outputs.destinations import Destinations
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.renditions import Changes
from coda_runtime.outputs.scene import describe_track
from coda_runtime.position import Position
from coda_runtime.stand.library.library import Library
from coda_runtime.stand.library.pairing import Pairing
from coda_runtime.stand.library.records import Device
from coda_runtime.stand.library.routes import LibraryRoutes
from coda_runtime.stand.requests import RequestLoop
from coda_runtime.stand.routes import serving
from coda_runtime.stand.stand import Stand
from coda_runtime.takes.reporter import Quiet, Reporter
from coda_runtime.takes.setup import Setup
from coda_runtime.takes.take import Take
from coda_runtime.web.access import Access
from coda_runtime.web.messages import Tone

FEWEST_BARS = 2  # of a take that is kept


def run_stand(
    folder: Path, host: str | None, port: int | None, own_tls: tuple[Path, Path] | None, reporter: Reporter
) -> None:
    """Until Ctrl-C. `own_tls` are the user's certificate and its key."""
    library = Library(folder)
    pairing, authority = Pairing(library.store), None
    access = Access(host, port, pairing)
    if own_tls or host is not None:
        from coda_runtime.web import certificates  # slow to import

        if own_tls:
            access.tls, names = certificates.users_context(*own_tls)
            access.names = names if host else []
        else:
            access.tls, authority = certificates.own_context(folder, access.hosts)

    def on_paired(device: Device) -> None:
        reporter.say(f"Paired: {device.name}. For another device:")
        reporter.announce(access.links, for_tablet=True)

    pairing.on_paired = on_paired
    warnings.simplefilter("ignore", CodaWarning)  # the page is told of them
    last_opened = None
    with suppress(CodaError, IndexError):
        last_opened = library.open(library.search("")[0].id)

    def routes(stand: Stand) -> list[web.RouteDef]:
        stand.show_score(last_opened)  # before any page is served, which would otherwise put its score away
        return LibraryRoutes(library, pairing, access, authority, stand).table()

    with (
        serving(access, True, routes) as stand,
        ThreadPoolExecutor(1) as keeping,
        suppress(KeyboardInterrupt),
    ):
        reporter.announce(access.links, for_tablet=host is not None)
        reporter.say(f"The library is in {folder}. Press Ctrl-C to close the stand.")
        RequestLoop(stand, _LibraryApplication(library, stand, keeping), last_opened).run()


class _LibraryApplication:
    """Scores come by the library's own routes. `keeping` saves a take while the next is being followed."""

    is_done = False

    def __init__(self, library: Library, stand: Stand, keeping: ThreadPoolExecutor) -> None:
        self._library, self._stand, self._keeping = library, stand, keeping

    @contextmanager
    def take(self, opened: OpenScore, source: Source) -> Iterator[Take]:
        """The track goes to the disk, so memory does not grow with it. A recording is aligned offline."""
        folder, upload = Path(mkdtemp(dir=self._stand.folder)), source.path
        track, audio = folder / "track.jsonl", folder / (upload.name if upload else "take.flac")
        setup = Setup(Destinations([track], None if upload else audio, None), Quiet(), offline=bool(upload))
        try:
            yield (
                take := Take(replace(opened, start_bar=1), setup)
                if upload
                else Take(opened, setup, self._stand)
            )
        except CodaError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if upload:
            upload.replace(audio)
            self._stand.show_score(opened)
        self._keeping.submit(self._keep, opened, track, audio, take.renditions)

    def notify(self, tone: Tone, text: str) -> None:
        self._stand.announce("notice", tone=tone, text=text)

    def _keep(self, opened: OpenScore, track: Path, audio: Path, renditions: Changes) -> None:
        try:
            with track.open(encoding="utf-8") as lines:
                positions = [Position(**json.loads(line)) for line in lines]
            described = describe_track(FinishedTake(opened, positions, renditions, audio))
            kept = None
            if sum(map(len, described["passages"])) >= FEWEST_BARS:
                kept = self._library.keep_take(str(opened.id), described, audio).id
            self._stand.announce("take", id=kept, score=opened.id)
        except (CodaError, OSError) as error:
            self.notify("error", f"The take was not kept: {error}")
        finally:
            shutil.rmtree(track.parent, ignore_errors=True)
