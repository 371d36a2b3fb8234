"""The stand at work: it follows whichever score a page opens, and keeps each take."""

import json
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

from aiohttp import web

from coda_runtime.audio.sources import Source, from_file
from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.outputs.renditions import Changes
from coda_runtime.position import Position
from coda_runtime.stand.access import Access
from coda_runtime.stand.destinations import Destinations
from coda_runtime.stand.library.library import Library
from coda_runtime.stand.library.pairing import Pairing
from coda_runtime.stand.library.records import Device
from coda_runtime.stand.library.routes import LibraryRoutes
from coda_runtime.stand.messages import describe_track
from coda_runtime.stand.reporter import Quiet, Reporter
from coda_runtime.stand.server import serving
from coda_runtime.stand.setup import Setup
from coda_runtime.stand.stand import PageMicrophone, Stand
from coda_runtime.stand.stand_score import StandScore
from coda_runtime.stand.take import Take
from coda_runtime.stand.uploads import Upload, in_users_names

FEWEST_BARS = 2  # of a take that is kept


def run_stand(
    folder: Path, host: str | None, port: int | None, own_tls: tuple[Path, Path] | None, reporter: Reporter
) -> None:
    """Until Ctrl-C. `own_tls` are the user's certificate and its key."""
    library = Library(folder)
    pairing, authority = Pairing(library.store), None
    access = Access(host, port, pairing)
    if own_tls or host is not None:
        from coda_runtime.stand import certificates  # slow to import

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
        stand.show("idle", last_opened)  # before any page is served, which would otherwise put its score away
        return LibraryRoutes(library, pairing, access, authority, stand).table()

    with (
        serving(access, True, routes) as stand,
        ThreadPoolExecutor(1) as keeping,
        suppress(KeyboardInterrupt),
    ):
        reporter.announce(access.links, for_tablet=host is not None)
        reporter.say(f"The library is in {folder}. Press Ctrl-C to close the stand.")
        _Application(library, stand, last_opened, keeping).run()


class _Application:
    """`keeping` saves a take while the next is being followed."""

    def __init__(
        self, library: Library, stand: Stand, opened: StandScore | None, keeping: ThreadPoolExecutor
    ) -> None:
        self._library, self._stand, self._opened, self._keeping = library, stand, opened, keeping

    def run(self) -> None:
        while True:
            request = self._stand.next_request()
            if request is None or isinstance(request, StandScore):
                self._opened = request
                self._stand.show("idle", request)
            elif self._follow(request):
                return

    def _follow(self, request: PageMicrophone | list[Upload]) -> bool:
        """Returns whether it was interrupted. The track goes to the disk, so memory does not grow with it."""
        uploads, failure = request if isinstance(request, list) else [], None
        folder = uploads[0].path.parent if uploads else Path(mkdtemp(dir=self._stand.folder))
        track, audio, take = (
            folder / "track.jsonl",
            uploads[0].path if uploads else folder / "take.flac",
            None,
        )
        try:
            if not (opened := self._opened):
                raise CodaError("open a score first")
            setup = Setup(
                Destinations([track], None if uploads else audio, None), Quiet(), offline=bool(uploads)
            )
            if isinstance(request, list):
                self._stand.say("busy", f"Following {uploads[0].name}")
                take = Take(replace(opened, start_bar=1), setup, None)
                take.follow(from_file(audio, realtime=False))
            else:
                take = Take(opened, setup, self._stand)
                take.follow(Source(request.name, open_live=lambda: nullcontext(request)))
                self._opened = replace(opened, start_bar=take.last_bar)
        except CodaError as error:
            failure = in_users_names(str(error), uploads)
        finally:
            if isinstance(request, PageMicrophone):
                request.end()
        self._stand.show("idle", self._opened)
        if failure:
            self._stand.tell("notice", tone="error", text=failure)
            shutil.rmtree(folder, ignore_errors=True)
        elif take and opened:
            self._keeping.submit(self._keep, opened, track, audio, take.renditions)
        return bool(take and take.interrupted)

    def _keep(self, opened: StandScore, track: Path, audio: Path, renditions: Changes) -> None:
        try:
            with track.open(encoding="utf-8") as lines:
                described = describe_track(
                    [Position(**json.loads(line)) for line in lines], renditions, opened.score
                )
            kept = None
            if sum(map(len, described["passages"])) >= FEWEST_BARS:
                kept = self._library.keep_take(str(opened.id), described, audio).id
            self._stand.tell("take", id=kept, score=opened.id)
        except (CodaError, OSError) as error:
            self._stand.tell("notice", tone="error", text=f"The take was not kept: {error}")
        finally:
            shutil.rmtree(track.parent, ignore_errors=True)
