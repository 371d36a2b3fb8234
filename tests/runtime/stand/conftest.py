from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
import soundfile

from browser_support import UPRIGHT
from coda_runtime import CodaError, demo
from coda_runtime.outputs.finished import FinishedTake
from coda_runtime.outputs.scene import describe_track
from coda_runtime.stand.library.library import Library
from coda_tools.benchmarks.browsing import opened_browser
from live_support import PATIENCE
from stand_support import ALBUM, ENCORE, WALTZ, SharedStand, copied, demo_pages_as_pdf, expect_title, stand
from support import RATE

FLAGS = ["--disable-quic", "--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]


@pytest.fixture(scope="module")
def browser(demo_wave, tmp_path_factory):
    """Its microphone plays the demo's first bars, once for each time that it is opened."""
    heard = tmp_path_factory.mktemp("browser") / "microphone.wav"
    soundfile.write(heard, demo_wave[RATE : 12 * RATE], RATE)
    try:
        with opened_browser([*FLAGS, f"--use-file-for-fake-audio-capture={heard}"]) as started:
            yield started
    except CodaError as error:
        pytest.skip(str(error))


@pytest.fixture
def opened(browser):
    """A page, which must raise no error, open no dialog and ask nothing of another host."""

    @contextmanager
    def open_page(url, size=UPRIGHT, before=None, **options):
        faults, asked = [], []
        with browser.new_context(
            viewport=dict(zip(("width", "height"), size, strict=True)), **options
        ) as context:
            page = context.new_page()
            page.set_default_timeout(1000 * PATIENCE)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
            page.on("request", lambda request: asked.append(request.url))
            if before:
                before(page)
            page.goto(url)
            yield page
        assert not faults
        assert {urlsplit(each.removeprefix("blob:")).netloc for each in asked} <= {urlsplit(url).netloc, ""}

    return open_page


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """The demo twice as an album, its second page, and the demo itself, which was opened last."""
    library = Library((home := tmp_path_factory.mktemp("stocked")) / "library")
    (home / "album.pdf").write_bytes(demo_pages_as_pdf(1, 2, 1, 2))
    (home / "encore.pdf").write_bytes(demo_pages_as_pdf(2))
    for path, title in ((home / "album.pdf", ALBUM), (home / "encore.pdf", ENCORE), (demo.SCORE, WALTZ)):
        entry, _ = library.add(path, f"{title}.pdf", lambda *_: None)
        for page in range(1, entry.pages + 1):  # small ones, which a browser draws in a fraction of the time
            (library.folder / "pictures" / f"{entry.id}.{page}.png").write_bytes(library.cover(entry.id))
    return library.folder


@pytest.fixture
def library(stocked, tmp_path):
    """That of a stand whose home is `tmp_path`."""
    return copied(stocked, tmp_path)


@pytest.fixture(scope="session")
def shared(stocked, tmp_path_factory):
    library = copied(stocked, home := tmp_path_factory.mktemp("shared"))
    with stand(home) as (_, link):
        yield SharedStand(link, library)


@pytest.fixture
def on_stand(shared, opened):
    """A page of the shared stand, which shows a score. `prepare` is called before the page is opened."""

    @contextmanager
    def open_page(title=WALTZ, size=UPRIGHT, prepare=lambda: None, before=lambda page: None, **options):
        def prepare_page(page):
            page.add_init_script("delete Navigator.prototype.serviceWorker")  # spares keeping each file
            before(page)

        shared.reset(title)
        prepare()
        with opened(shared.link, size, reduced_motion="reduce", before=prepare_page, **options) as page:
            expect_title(page, title)
            yield page

    return open_page


@pytest.fixture
def keep_take(demo_track, demo_wave, tmp_path):
    """Gives a library's waltz a take of the demo's first seconds. Further arguments go into its track."""

    def keep(library, seconds=24, **more):
        (entry,) = library.search(WALTZ)
        soundfile.write(sound := tmp_path / "take.wav", demo_wave[: seconds * RATE], RATE)
        track = describe_track(FinishedTake(library.open(entry.id), demo_track[: 20 * seconds], [], sound))
        return library.keep_take(entry.id, track | more, sound)

    return keep
