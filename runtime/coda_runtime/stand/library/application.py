"""The stand at work: it follows whichever score a page opens, and keeps each take."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from aiohttp import web

from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.stand.library.device_routes import DeviceRoutes
from coda_runtime.stand.library.keeping import Keeping
from coda_runtime.stand.library.library import Library
from coda_runtime.stand.library.lock import only_stand
from coda_runtime.stand.library.pairing import Pairing
from coda_runtime.stand.library.routes import LibraryRoutes
from coda_runtime.stand.requests import RequestLoop
from coda_runtime.stand.routes import serving
from coda_runtime.stand.stand import Stand
from coda_runtime.takes.reporter import Reporter
from coda_runtime.web.access import Access

HOW_TO_TRUST = """\
A tablet warns of this stand until it trusts its certificate. Open the link, go on past the warning, and
download the certificate under "Tablets and phones" in the library. Then, in Settings:
  iPad, iPhone: install it under Profile Downloaded; turn it on in General, About, Certificate Trust Settings.
  Android: search for "CA certificate", and install the file."""


def run_stand(
    folder: Path, host: str | None, port: int | None, own_tls: tuple[Path, Path] | None, reporter: Reporter
) -> None:
    """Until Ctrl-C. `own_tls` are the user's certificate and its key."""
    warnings.simplefilter("ignore", CodaWarning)  # the page is told of them
    with only_stand(folder):
        library = Library(folder)
        pairing = Pairing(library.store)
        access = Access(host, port, pairing)
        authority = _secure(access, folder, host, own_tls)
        last_opened = None
        with suppress(CodaError, IndexError):
            last_opened = library.open(library.search("")[0].id)

        def show_link(cause: str) -> None:
            reporter.say(cause)
            reporter.announce(access.links, for_tablet=True)

        def routes(stand: Stand) -> list[web.RouteDef]:
            stand.show_score(last_opened)  # before any page is served, which would put its score away
            pairing.on_change, pairing.on_link_wanted = partial(stand.announce, "devices"), show_link
            return [*LibraryRoutes(library, stand).table(), *DeviceRoutes(pairing, access, authority).table()]

        with (
            serving(access, True, routes) as stand,
            ThreadPoolExecutor(1) as worker,
            suppress(KeyboardInterrupt),
        ):
            reporter.announce(access.links, for_tablet=host is not None)
            if authority:
                reporter.say(HOW_TO_TRUST)
            reporter.say(f"The library is in {folder}. Press Ctrl-C to close the stand.")
            RequestLoop(stand, Keeping(library, stand, worker), last_opened).run()


def _secure(
    access: Access, folder: Path, host: str | None, own_tls: tuple[Path, Path] | None
) -> bytes | None:
    """Returns the certificate that a device should trust, if it is ours."""
    if not own_tls and host is None:
        return None
    from coda_runtime.web import certificates  # slow to import

    if own_tls:
        access.tls, names = certificates.users_context(*own_tls)
        access.names = names if host else []
        return None
    access.tls, authority = certificates.own_context(folder, access.hosts)
    return authority
