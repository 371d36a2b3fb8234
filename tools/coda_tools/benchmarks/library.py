"""`python -m coda_tools.benchmarks.library`: how soon a full library answers, in a real browser."""

import os
import re
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import run
from coda_runtime.stand.library.library import Library
from coda_tools.benchmarks.turning import opened_browser

SCORES, SEARCHES = 500, 5
STAND = (sys.executable, "-c", "from coda_runtime.cli.stand import main; main()", "--port", "0")

app = new_app()


@contextmanager
def started_stand(home: Path) -> Iterator[str]:
    """Yields its link."""
    environment = os.environ | {"CODA_HOME": str(home)}
    with subprocess.Popen(STAND, stderr=subprocess.PIPE, text=True, env=environment) as stand:
        try:
            assert stand.stderr
            yield re.findall(r"http\S+", stand.stderr.readline())[0]
        finally:
            stand.terminate()


@app.command(no_args_is_help=True)
def measure(book: Annotated[Path, typer.Argument(help="A long score.")]) -> None:
    """Among 500 titles, time a search, and opening the book for the first time since the stand started."""
    with tempfile.TemporaryDirectory() as home:
        library = Library(Path(home, "library"))
        entry, _ = library.add(book, "Book", lambda done, total: None)
        with library.store.transaction():
            for number in range(1, SCORES):  # only their titles are ever read
                title, opened = f"Étude no. {number:03}", entry.opened + number
                library.store.put(replace(entry, id=secrets.token_hex(8), title=title, opened=opened))
        with started_stand(Path(home)) as link:
            _time(link, entry.pages)


def _until(page: Any, condition: str, text: str = "") -> None:
    """Playwright's own waits need `eval`, which the page forbids, or poll too seldom."""
    while not page.evaluate(f"(text) => {condition}", text):
        time.sleep(0.005)


def _time(link: str, pages: int) -> None:
    with opened_browser() as browser:
        page = browser.new_page()
        page.goto(link)
        page.click("#library")
        rows = page.locator("#scores > li")
        rows.first.wait_for()
        searches = []
        for query in (*(f"etude {100 + number}" for number in range(SEARCHES)), "Book"):
            began = time.perf_counter()
            page.fill("#search", query)
            _until(page, "document.querySelector('#scores button').textContent.endsWith(text)", query[-3:])
            searches.append(time.perf_counter() - began)
        began = time.perf_counter()
        rows.first.locator("button").first.click()
        _until(page, "document.querySelector('#sheet img')?.naturalWidth > 0")
        opening = time.perf_counter() - began
    usual, longest = statistics.median(searches), max(searches)
    print(f"a search among {SCORES} scores: median {usual:.3f} s, at most {longest:.3f} s")
    print(f"opening {pages} pages: {opening:.2f} s")


if __name__ == "__main__":
    run(app)
