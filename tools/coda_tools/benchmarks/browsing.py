"""A real browser, and a real stand for it to look at."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from coda_runtime.cli.console import needing_extra
from coda_runtime.errors import CodaError

BROWSERS = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
STAND = (sys.executable, "-c", "from coda_runtime.cli.stand import main; main()", "--port", "0")


@contextmanager
def opened_browser(flags: Sequence[str] = ()) -> Iterator[Any]:
    with needing_extra("test"):
        from playwright.sync_api import sync_playwright
    if not (program := next(filter(None, map(shutil.which, BROWSERS)), None)):
        raise CodaError("chromium: not found; install it, or name a browser of its kind in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", *flags])


@contextmanager
def started_stand(home: Path) -> Iterator[tuple[str, int]]:
    """Yields its link, and the id of its process."""
    environment = os.environ | {"CODA_HOME": str(home)}
    with subprocess.Popen(STAND, stderr=subprocess.PIPE, text=True, env=environment) as stand:
        try:
            assert stand.stderr
            yield re.findall(r"http\S+", stand.stderr.readline())[0], stand.pid
        finally:
            stand.terminate()


def until(page: Any, condition: str, text: str = "") -> None:
    """Playwright's own waits need `eval`, which the page forbids, or poll too seldom."""
    while not page.evaluate(f"(text) => {condition}", text):
        time.sleep(0.005)
