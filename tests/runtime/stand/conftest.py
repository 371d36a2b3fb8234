from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
import soundfile

from browser_support import UPRIGHT
from coda_runtime import CodaError
from coda_tools.benchmarks.browsing import opened_browser
from live_support import PATIENCE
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
